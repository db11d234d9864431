#!/usr/bin/env bash
# Finding one's way: --type, and why a description matches nothing.
# shellcheck disable=SC2016,SC2154 # the backquotes are D's; harness.sh sets tmp, out, err and status
. tests/lib/harness.sh
. tests/lib/recordings.sh

btf=/sys/kernel/btf/vmlinux

# Both print "OFFSET[:BIT] DECLARATION" for each member that is declared on one line.
members_by_pahole() {
	pahole -F btf -C "$1" $btf | sed -nE '/^\s*}/d; s/ __attribute__\(\(.*\)\);/;/
		s,^(.*;) */\* *([0-9]+)(: *([0-9]+))? +[0-9]+ \*/$,\2:\4 \1,p' | tidy
}

members_by_fbtrace() {
	fbtrace --type "struct $1" | sed -nE 's/^ *([0-9]+)(:([0-9]) | +[0-9]+)  (.*;)$/\1:\3 \4/p' | tidy
}

# pahole counts a bit-field's bits from the start of its word, and has its own spacing.
tidy() {
	awk '{ split($1, at, ":"); $1 = ""; gsub(/[ \t]|const|volatile/, ""); sub(/\(\)/, "(void)"); sub(/\[\]/, "[0]")
		if (!/^[a-z_0-9]*:/ || !/:0;/) print at[1] * 8 + at[2], $0 }'
}

test_members_are_where_pahole_has_them() {
	local name
	[ -r $btf ] || skip 'this kernel has no BTF'
	for name in file sk_buff page task_struct file_operations tcp_sock; do
		members_by_pahole $name >"$tmp/expected"
		[ "$(wc -l <"$tmp/expected")" -gt 10 ] || fail "pahole has few members of $name"
		expect_equal "$(members_by_fbtrace $name)" "$(<"$tmp/expected")"
	done
}

test_enumerators_are_those_of_bpftool() {
	[ -r $btf ] || skip 'this kernel has no BTF'
	PATH=$PATH:/usr/sbin bpftool btf dump file $btf format c >"$tmp/types.h"
	for name in pid_type perf_callchain_context; do
		run fbtrace --type "enum $name"
		expect_equal "$(grep '=' <<<"$out" | xargs)" \
			"$(sed -En "/^enum $name \{/,/^}/ { /=/ s/U?LL,/,/; /=/p }" "$tmp/types.h" | xargs)"
	done
}

# The recording is of Linux 6.12.
test_types_of_a_recording() {
	run fbtrace --replay $kept --type 'const struct file *'
	expect_match "$out" '^ +184  struct file \{$'
	expect_match "$out" '^ +64 +16 +struct path f_path;$'
	run fbtrace --replay $kept --type 'vmlinux`atomic_long_t'
	expect_equal "$(tail -n +2 <<<"$out" | xargs)" \
		'8 typedef atomic64_t atomic_long_t; 8 typedef struct { 0 8 s64 counter; } atomic64_t;'
}

# refused STATUS REGEX FLAG...
refused() {
	run fbtrace "${@:3}"
	expect_status "$1"
	expect_equal "$out" ''
	expect_match "$err" "$2"
}

test_types_that_are_not_there() {
	refused 1 "no type 'struct flie' in the recording; did you mean struct file\?" --replay $kept --type 'struct flie'
	refused 1 'did you mean struct file\?' --replay $kept --type 'union file'
	refused 1 'no types of a module named ext4' --replay $kept --type 'struct ext4`ext4_sb_info'
	refused 1 "does not have its kernel's types" --replay $kept_with_processes --type int
	refused 1 "is not a type's name" --type struct
	refused 2 'quote it' --type struct file
	refused 2 'cannot be used with a script' --type int -n BEGIN
}

test_descriptions_in_the_syntax_of_bpftrace() {
	local theirs ours
	while read -r theirs ours; do
		refused 1 "does not match any probes: that is bpftrace's syntax; in D it is $ours\$" \
			-x backend=none -n "$theirs { @[comm] = count(); }"
	done <<-'END'
		kprobe:vfs_read fbt::vfs_read:entry
		kretprobe:vfs_read fbt::vfs_read:return
		k:vfs_read+0x10 kinst::vfs_read:16
		fentry:ext4:ext4_sync_file fbt:ext4:ext4_sync_file:entry
		tracepoint:sched:sched_switch sdt:::sched_switch
		t:syscalls:sys_enter_read syscall::read:entry
		t:syscalls:sys_exit_read syscall::read:return
		interval:s:1 tick-1s
		profile:hz:99 profile-99
	END
	refused 1 'there are no software probes here' -x backend=none -n software:faults:1
	refused 1 'in D it is pid\*:/bin/sh:main:entry' -x backend=none -n 'uprobe:/bin/sh:main { exit(0); }'
	refused 1 'any probes \(this backend' -x backend=none -n f:entry
	refused 1 'does not match any probes' -x backend=none -n 'uprobe:/pid?1:0/ { exit(0); }'
}

test_descriptions_that_a_recording_lacks() {
	refused 1 'the kernel had ksys_write, but that probe was not recorded$' --replay $kept -n fbt::ksys_write:entry
	refused 1 'the recording has no function of that name$' --replay $kept -n fbt::no_such_thing:entry
	refused 1 'the recording has no probes in a module named ext4$' --replay $kept -n fbt:ext4::
	refused 1 'any probes; did you mean entry\?$' --replay $kept -n fbt::vfs_write:entyr
	refused 1 'four fields, as in syscall::read:entry$' --replay $kept -n syscall:read:entry
}

run_tests "$@"
