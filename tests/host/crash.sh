#!/usr/bin/env bash
# One guest that warns, deadlocks and dies: its dump, its log, and what was seen while it lived.
# `make test-crashes` has the other kernels and the other kinds of dump.
# shellcheck disable=SC2016,SC2154 # the backquotes are in frames; harness.sh sets tmp, out and err
# host: boots a guest
. tests/lib/harness.sh
. tests/lib/crashes.sh

kernel=${CRASH_KERNEL:-6.12}

test_the_task_that_died_and_then_the_other_cpu() {
	bt --core "$dump"
	expect_writer_died "$made" 101
	expect_frames_of_oops "$made" "$dump"
}

test_every_task_has_the_kernels_own_frames() {
	expect_kernels_own_frames "$made" "$dump"
	expect_paths "$made" "$out"
	expect_equal "$(jq -r '.. | .as_of? // empty' <<<"$out" | sort -u)" dump
}

test_locks_holders_and_the_cycle() {
	bt --core "$dump" --state D
	expect_blocked_tasks "$made"
	# This one only waits behind the cycle.
	bt "$dump" --pid "$(awk '$1 == "crash_behind" { print $2; exit }' "$made/threads")"
	expect_equal "$(grep -c '^pid' <<<"$out")" 1
	expect_deadlock "$made"
}

test_the_same_while_it_ran() {
	out=$(<"$made/live")
	expect_blocked_tasks "$made"
	expect_paths "$made" "$(<"$made/live.json")"
	expect_match "$(<"$made/kcore")" "it is the running kernel's memory"
	expect_equal "$(jq -r '.. | .as_of? // empty' "$made/live.json" | sort -u)" now
	expect_equal "$(jq -r 'select(.type == "deadlock").tasks[] | "\(.name) \(.waits_for.task.name)"' "$made/live.json" | xargs)" \
		'crash_one crash_two crash_two crash_three crash_three crash_one'
}

# Unfolding by hand must give each task's own lines, but for the addresses that differ.
test_folding_loses_only_addresses() {
	local folded
	bt --core "$dump" --all
	folded=$out
	bt --core "$dump" --all --no-fold
	[ $(($(wc -l <<<"$folded") * 3)) -lt $(($(wc -l <<<"$out") * 2)) ]
	awk -v RS= -F '\n' '/^deadlock/ { next } {
		for (first = 1; $first ~ /^(pid |[0-9]+ tasks:$)/; first++) {}
		if ($1 ~ /tasks:$/ && $1 + 0 != first - 2) exit 1
		for (i = 1; i < first; i++) for (j = first; $i ~ /^pid/ && j <= NF; j++) print $i "|" j - first "|" $j
	}' <<<"$folded" | sort >"$tmp/folded"
	awk -v RS= -F '\n' '/^pid/ { for (j = 2; j <= NF; j++) print $1 "|" j - 2 "|" $j }' <<<"$out" | sort >"$tmp/whole"
	expect_match "$(<"$tmp/folded")" '=\*'
	expect_equal "$(sed -E 's/=(\*|0x[0-9a-f]{9,})/=A/g' "$tmp/folded")" "$(sed -E 's/=0x[0-9a-f]{9,}/=A/g' "$tmp/whole")"
	expect_equal "$(grep -v '=\*' "$tmp/folded" | comm -23 - "$tmp/whole")" ''
	expect_match "$out" 'state S: a\\x1b\[2J\\xff\\xe2\\x80\\xae"$'
	expect_match "$out" '\[at the dump: file="/run/tmp/mounted/a/b/naïve \\x22pipe\\x22"\]'
	expect_match "$(<"$made/live.json")" '"name":"a\\u001b\[2J\\\\xff\\u202e\\""'
}

test_its_log_with_the_kernels_files() {
	explain_log "$kernel" "$made/console"
	expect_status 0
	expect_equal "$(paragraph 'WARNING: ' | calls)" "$(chain 100 ADDRESS)"
	expect_equal "$(paragraph 'BUG: kernel NULL' | calls)" "$(chain 101 ADDRESS)"
	expect_match "$(paragraph 'BUG: kernel NULL')" '`ksys_write\+0x[0-9a-f]+ \(fd=1, buf=0x[0-9a-f]+, count=5\)'
	expect_match "$(paragraph 'WARNING: ')" '^ +=> \+0x[0-9a-f]+ +0f 0b +ud2$'
	expect_match "$(paragraph 'task crash_two:')" '`down_read\+0x[0-9a-f]+ \(sem=&crash`crash_third\)'
	expect_log_agrees_with_dump "$kernel" "$made" "$dump"
}

# Where the kernel was is known only from the panic's last line.
test_a_log_gives_no_address_that_it_does_not_know() {
	local dumped
	dumped=$(fbunwind bt --core "$dump" | grep -m 1 -o '0x[0-9a-f]* vmlinux`vfs_write')
	explain_log "$kernel" "$made/console"
	expect_match "$(paragraph 'WARNING: ')" "$dumped"
	expect_no_match "$out" '^#[0-9]+ +0x[0-9a-f]+ crash`'
	explain_log "$kernel" - < <(grep -av 'Kernel Offset' "$made/console")
	expect_equal "$(paragraph 'WARNING: ' | calls)" "$(chain 100 ADDRESS)"
	expect_no_match "$out" '^#[0-9]+ +0x|=0xffffffffe'
}

# The registers that are left would be those of another frame.
test_a_lost_line_proves_nothing_of_the_frames_beyond() {
	explain_log "$kernel" - < <(grep -av ' crash_inner+' "$made/console")
	expect_equal "$(paragraph 'WARNING: ' | calls)" 'crash_leaf (action=100, tag=41)
crash_middle (a=21, b=22, action=?)
crash_outer (a=11, b=12, text=?, file=?, task=?, action=?)'
}

# lockdep and KASAN print an interrupted frame as they do any other.
test_an_unmarked_interrupted_frame_is_no_mismatch() {
	explain_log "$kernel" - < <(sed -n '/cut here/,/end trace/p' "$made/console" | tr -d '\r' |
		sed -nE 's/.*RIP: 0010:(.*)/ 0xffffffffc0000123\n \1/p; / crash_inner\+/ { p; q }')
	expect_status 0
	expect_equal "$(calls <<<"$out")" $'crash_leaf\ncrash_inner (a=?, action=?)'
}

test_files_of_another_build_are_refused() {
	local other=6.1
	[ "$kernel" != 6.1 ] || other=6.12
	explain_log "$kernel" - < <(sed -E 's,(crash_inner\+0x[0-9a-f]+)/0x[0-9a-f]+,\1/0x990,' "$made/console")
	expect_status 1
	expect_match "$err" 'crash.ko has a crash_inner of 0x[0-9a-f]+ bytes, but the text has crash_inner\+0x[0-9a-f]+/0x990$'
	expect_no_match "$out" 'crash_leaf'
	expect_match "$out" 'task crash_two:'
	run fbunwind bt --core "$dump" --image "$(kernel_dir $other)/vmlinux"
	expect_status 1
	expect_match "$err" "$other/vmlinux has the build ID [0-9a-f]{40}, but the kernel has $(
		readelf -n "$(kernel_dir "$kernel")/vmlinux" | sed -n 's/.*Build ID: //p')"
}

test_gdb_reads_the_dump() {
	local pid
	pid=$(<"$made/pid")
	bt --core "$dump" --pid 1
	gdb -nx -batch -ex "target remote | fbunwind gdbserver $dump" -ex 'info threads' -ex 'monitor bt 1' \
		-ex "x/s $(fbunwind bt --core "$dump" | grep -m 1 -oP 'text=\K0x[0-9a-f]+')" -ex 'x/x 16' \
		-ex 'set var $rax = 1' -ex continue >"$tmp/gdb" 2>&1 || true
	expect_match "$(<"$tmp/gdb")" "^\* 1 +Thread $pid \"bash\" \(state R, panicked on CPU 0\)"
	expect_match "$(<"$tmp/gdb")" "Thread $(awk '$1 == "crash_two" { print $2 }' "$made/threads") \"crash_two\" \(state D\) .* in __schedule "
	expect_equal "$(grep -Fxf <(echo "$out") "$tmp/gdb")" "$out"
	expect_match "$(<"$tmp/gdb")" '"known text"$'
	expect_match "$(<"$tmp/gdb")" 'Cannot access memory at address 0x10$'
	expect_match "$(<"$tmp/gdb")" 'a crash dump cannot be changed'
	expect_match "$(<"$tmp/gdb")" '^A crash dump cannot run'
}

made=${CRASH_FOLDER:-$(mktemp -d)}
dump=$made/vmcore.kdump
if [ -z "${CRASH_FOLDER-}" ]; then
	trap 'rm -rf "$made"' EXIT
	crash_guest "$kernel" "$made" --memory 384M --dump "$dump" -- \
		announce warn deadlock hung readers live probe spin oops || exit
fi
run_tests "$@"
