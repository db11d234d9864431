#!/usr/bin/env bash
# `fbunwind bt` on kernel logs, as kernels print them and as people save them; and on texts that are
# not of the image that it is given.
# shellcheck disable=SC2016,SC2154 # the backquotes are in frames; harness.sh sets tmp, out and err
. tests/lib/harness.sh
. tests/lib/crashes.sh
. tests/lib/bt.sh

log=tests/logs/linux-6.1.log
program=build/tests/bt/x86_64
vmlinux=$(kernel_dir 6.12)/vmlinux

test_the_frames_are_those_that_the_kernel_was_sure_of() {
	local file
	for file in tests/logs/linux-*.log; do
		bt "$file" --json
		expect_match "$(logged_traces <"$file")" ' asm_sysvec_call_function_single\+0x[0-9a-f]+ crash_interrupted\+'
		expect_equal "$(shown_traces <<<"$out")" "$(logged_traces <"$file")"
	done
}

test_each_report_has_its_title_and_its_task() {
	bt $log --json
	expect_equal "$(jq -r '"\(.title[:31]) | \(.name)"' <<<"$out")" 'WARNING: CPU: 0 PID: 112 at /sr | bash
INFO: task crash_one:128 blocke | crash_one
INFO: task crash_two:129 blocke | crash_two
sysrq: Show Blocked State | crash_one
sysrq: Show Blocked State | crash_two
sysrq: Show backtrace of all ac | bash
watchdog: BUG: soft lockup - CP | bash
rcu: INFO: rcu_preempt self-det | bash
BUG: kernel NULL pointer derefe | crash_victim'
	expect_equal "$(jq .line <<<"$out" | tail -n 1)" "$(grep -n -A 4 'Oops: ' $log | sed -n 's/-.* RIP: .*//p')"
}

test_lockdeps_chains() {
	bt tests/logs/lockdep.log
	expect_equal "$(sed -E 's/^#[0-9]+ +[a-z]+`([a-z_]+).*/\1/; s/^line .*detected/title/' <<<"$out" | xargs)" \
		"title: -> #1 (lock_b){+.+.}-{3:3} __mutex_lock take_a_then_b kthread ret_from_fork \
title: -> #0 (lock_a){+.+.}-{3:3} __lock_acquire lock_acquire __mutex_lock take_b_then_a kthread ret_from_fork \
title tid 412, on CPU 1: second dump_stack_lvl print_circular_bug check_noncircular __lock_acquire lock_acquire \
__mutex_lock take_b_then_a kthread ret_from_fork"
}

test_crashs_bt() {
	bt tests/logs/crash-bt.log
	expect_equal "$(addresses <<<"$out")" "$(grep -oP '( at|^ +RIP:) \Kffff[0-9a-f]+' tests/logs/crash-bt.log)"
	expect_match "$out" '^#8 +0x[0-9a-f]+ crash_leaf\+0x69$'
	expect_equal "$(grep '^tid' <<<"$out" | xargs)" 'tid 165: bash tid 1: bash'
}

# expect_same: standard input gives what the console's own text does.
expect_same() {
	bt - --json
	expect_equal "$(jq -c 'del(.line)' <<<"$out")" "$(fbunwind bt $log --json | jq -c 'del(.line)')"
}

bare() {
	sed -E 's/^\[[^]]*\] ?//' $log
}

test_prefixes_and_encodings() {
	local prefix
	for prefix in '' 'Jan 16 08:56:39 web-1 kernel: ' '2024-01-16T08:56:39.123456+01:00 web-1 kernel: ' \
		'[Tue Jan 16 08:56:39 2024] ' '<4>[  12.345678][ T112] ' 'kern  :warn  : [   12.345678] ' \
		'4,1234,12345678,-;' '2024-01-16T08:56:39,123456+01:00 ' '> > ' '[  +0.000012] ' \
		'12:00:01 guest-3 | [   12.345678] '; do
		echo "prefix: $prefix"
		bare | sed "s/^/$prefix/" | expect_same
	done
	sed 's/$/\r\r/' $log | expect_same
	sed $'s/^\\[[^]]*\\]/\033[32m&\033[0m/' $log | expect_same
	sed 's/$/\r/' $log | iconv -t UTF-16 | expect_same
	sed '1s/^/\xef\xbb\xbf/; s/$/\n/' $log | expect_same
	bare | sed 's/^/Jan 16 08:56:39 web-1 kernel: /; 0~9a Jan 16 08:56:39 web-1 sshd[99]: Connection closed' |
		expect_same
}

# Two CPUs print at once, and each line says whose it is.
test_reports_that_are_interleaved() {
	sed -n '/cut here/,/end trace/p' $log | sed '/end trace/q' >"$tmp/one"
	sed -n '/BUG: kernel NULL/,/end trace/p' $log >"$tmp/two"
	paste -d '\n' <(sed -E 's/^[^]]*\]/[    9.000000][ T112]/' "$tmp/one") \
		<(sed -E 's/^[^]]*\]/[    9.000000][   C1]/' "$tmp/two") >"$tmp/both"
	bt "$tmp/both" --json
	expect_equal "$(shown_traces <<<"$out" | sort)" "$(cat "$tmp/one" "$tmp/two" | logged_traces | sort)"
}

test_a_log_that_is_cut_has_no_wrong_frame() {
	local size start whole
	sed -n '/BUG: kernel NULL/,/end trace/p' $log >"$tmp/oops"
	whole=$(logged_traces <"$tmp/oops")
	start=$(grep -b -m 1 'Call Trace' "$tmp/oops" | cut -d: -f1)
	for ((size = start; size < start + 600; size += 37)); do
		ASAN_OPTIONS=detect_leaks=0 bt - --json < <(head -c $size "$tmp/oops")
		[[ "$whole " == "$(shown_traces <<<"$out") "* ]] || fail "a wrong frame in: $out"
	done
}

# objdump has the whole program, and so knows where its instructions start.
test_code_is_disassembled_from_where_that_is_certain() {
	local addr at checked=0
	objdump -d --insn-width=15 $program/chain |
		awk -F '\t' '/^ +40[1-3][0-9a-f]+:/ { sub(/ +$/, "", $2); print $2 }' >"$tmp/insns"
	for ((at = 100; at < 2000; at += 61)); do
		printf 'RIP: 0010:f+0x1000/0x2000\nCode: %s <%s\n' \
			"$(head -n $((at - 1)) "$tmp/insns" | tr ' ' '\n' | tail -n 42 | xargs)" \
			"$(tail -n +$at "$tmp/insns" | head -n 22 | xargs | cut -c -65 | sed 's/ /> /')"
		printf 'RSP: 0018:%016x\nCall Trace:\n g+0x1/0x2\n' $at
	done >"$tmp/log"
	bt "$tmp/log" --json
	at=100
	while read -r addr; do
		expect_equal "${addr#* }" "$(tr -d ' ' <"$tmp/insns" | tail -n +$((at - ${addr%% *})) |
			head -n "$(wc -w <<<"${addr#* }")" | xargs)"
		at=$((at + 61)) checked=$((checked + ${addr%% *}))
	done < <(jq -r '.stack[0].code | "\(map(select(.distance < 0)) | length) \(map(.bytes) | join(" "))"' <<<"$out")
	[ $at -gt 2000 ] && [ $checked -gt 100 ]
	bt $log
	expect_match "$(paragraph 'BUG: kernel NULL')" '^ +=> \+0x6d +48 89 32 +mov %rsi, \(%rdx\)$'
}

# symbol ADDRESS: of the program, as a kernel prints it.
symbol() {
	local start size name
	while read -r start size _ name; do
		((0x$1 < 0x$start || 0x$1 >= 0x$start + 0x$size)) ||
			{ printf '%s+0x%x/0x%x' "$name" $((0x$1 - 0x$start)) $((0x$size)) && return; }
	done < <(nm -S $program/chain | grep -E ' (leaf|inner|variadic|middle|outer|main)$')
}

# old_oops NAME: the program's dump, as Linux 4.4 would print it with that symbol for the pc.
old_oops() {
	local pc
	pc=$(printf %016x "0x$(head -n 1 $program/leaf.frames)")
	echo "RIP: 0010:[<$pc>]  [<$pc>] $1"
	awk '$1 ~ /^r([a-d]x|[sd]i|[sb]p|[0-9]+)$/ {
		value = sprintf("%16s", substr($2, 3)); gsub(" ", "0", value); print toupper($1) ": " value
	}' $program/leaf.dump
	echo 'Stack:'
	grep -E '^0x[0-9a-f]+:' $program/leaf.dump | cut -f 2- | sed 's/0x//g' | xargs -n 4 echo ''
}

test_an_old_stack_block_is_memory_from_the_stack_pointer() {
	local pc whole
	whole=$(fbunwind bt $program/leaf.dump --image $program/chain)
	old_oops "$(symbol "$(head -n 1 $program/leaf.frames)")" >"$tmp/oops"
	bt - --image $program/chain < <(sed 's/^/[   12.345678] /' "$tmp/oops")
	expect_equal "$out" "$whole"
	# A line that is damaged would move every word after it.
	run fbunwind bt - --image $program/chain < <(sed '/^Stack:/ { n; s/ [0-9a-f]*$// }' "$tmp/oops")
	[[ $(addresses <<<"$whole") == "$(addresses <<<"$out")"* ]]
	expect_match "$out" '^stopped: '
	# With a few words and a trace, the frames are the trace's and the words still serve.
	{
		sed '/^Stack:/ { n; n; q }' "$tmp/oops"
		echo 'Call Trace:'
		sed -n '2,$p' $program/leaf.frames | head -n 4 | while read -r pc; do
			printf ' [<%016x>] %s\n [<0000000000401000>] ? stale+0x1/0x2\n' "0x$pc" "$(symbol "$pc")"
		done
	} >"$tmp/traced"
	bt "$tmp/traced" --image $program/chain
	expect_equal "$(addresses <<<"$out")" "$(head -n 5 $program/leaf.frames)"
	expect_equal "$(grep '^#[01] ' <<<"$out")" "$(grep '^#[01] ' <<<"$whole")"
}

# refuses MESSAGE ARGUMENT...
refuses() {
	run fbunwind bt "${@:2}"
	expect_status 1
	expect_match "$err" "$1"
	expect_equal "$out" ''
}

test_a_name_beside_the_pc_must_be_the_images() {
	local both='has leaf\+0x0/0x[0-9a-f]+ at 0x40[0-9a-f]+, but the text has'
	refuses "$both made_up_leaf\+0x10/0x40 there" - --image $program/chain < <(old_oops made_up_leaf+0x10/0x40)
	refuses "$both leaf\+0x0/0x990 there" - --image $program/chain < <(old_oops leaf+0x0/0x990)
	refuses "$both made_up_leaf\+0x10/0x40 there" - --image $program/chain < <(
		old_oops made_up_leaf+0x10/0x40 && printf 'Call Trace:\n [<0000000000401234>] other+0x4/0x8\n')
	refuses "$both other\+0x6 there" - --image $program/chain < <(sed -E '/^rip/s/<.*>/<other+6>/' $program/leaf.dump)
	refuses "$both other\+0x16 there" - --image $program/chain < <(
		sed -nE 's/^rip +(0x[0-9a-f]+).*/[exception RIP: other+22]\nRIP: \1/p' $program/leaf.dump &&
			grep -v ^rip $program/leaf.dump)
	refuses "$both other\+0x0 there" - --image $program/chain < <(sed -E '/^rip/s/<.*>/<other>/' $program/leaf.dump)
}

test_the_registers_of_user_mode_are_no_frame() {
	printf '%s\n' 'INFO: task sync:77 blocked for more than 120 seconds.' 'Call Trace:' ' <TASK>' \
		' __schedule+0x34d/0x9e0' ' entry_SYSCALL_64_after_hwframe+0x6e/0xd8' 'RIP: 0033:0x7f3a1c2e4a37' \
		'RSP: 002b:00007ffd4c1a2b38 EFLAGS: 00000246 ORIG_RAX: 00000000000000a2' ' </TASK>' >"$tmp/hung"
	bt "$tmp/hung"
	expect_equal "$(grep '^#' <<<"$out")" '#0   vmlinux`__schedule+0x34d
#1   vmlinux`entry_SYSCALL_64_after_hwframe+0x6e'
	refuses '0x7f3a1c2e4a37, is in user mode, but the image is a kernel' - --image "$vmlinux" < <(grep ^R "$tmp/hung")
}

test_a_trace_of_another_kernel_is_refused() {
	local release size
	release=$(<"$(kernel_dir 6.12)/release")
	refuses "vmlinux is Linux ${release/+/.} #1 .*, but the text is of 6.1.0-60-amd64 #1 Debian 6.1.196-1$" \
		$log --image "$vmlinux"
	expect_match "$err" 'refused 9 traces'
	refuses "is Linux ${release/+/.} #1 .*, but the text is of ${release/+/.} #12$" - --image "$vmlinux" < <(
		printf 'CPU: 0 PID: 1 Comm: a Not tainted %s #12\nCall Trace:\n schedule+0x1/0x2\n' "$release")
	refuses 'has no function made_up\b.*, but the text has made_up\+0x1/0x2$' - --image "$vmlinux" < <(
		printf 'Call Trace:\n made_up+0x1/0x2\n')
	refuses 'has a schedule of 0x[0-9a-f]+ bytes, but the text has schedule\+0x1/0x9990$' - --image "$vmlinux" < <(
		printf 'Call Trace:\n schedule+0x1/0x9990\n')
	size=$(grep -oP 'schedule of \K0x[0-9a-f]+' <<<"$err")
	refuses 'has no call before schedule\+0x2, but the text returns there$' - --image "$vmlinux" < <(
		printf 'Call Trace:\n schedule+0x2/%s\n' "$size")
	refuses ' at 0x[0-9a-f]+, but the text has [a-z_]+ there$' tests/logs/crash-bt.log --image "$(kernel_dir 6.1)/vmlinux"
}

test_the_limits_on_traces() {
	refuses 'more than 100000 traces' - < <(seq 100001 | sed 's/.*/Call Trace:/')
	bt - < <(echo 'Call Trace:' && seq 600 | sed 's,.*, f+0x&/0x1000,')
	expect_equal "$(tail -n 2 <<<"$out")" $'#511 vmlinux`f+0x512\nstopped: a stack is shown to 512 frames'
}

test_files_that_are_no_crash_dump() {
	: >"$tmp/empty"
	gzip <build/tests/cores/elf >"$tmp/packed"
	head -c 100 build/tests/cores/zlib >"$tmp/short"
	gdb -nx -batch -ex starti -ex "gcore $tmp/process" $program/chain >/dev/null 2>&1
	refuses 'none: it cannot be opened: No such file' --core "$tmp/none"
	refuses 'it is not a regular file' --core "$tmp"
	refuses 'it is empty' --core "$tmp/empty"
	refuses 'it is not a crash dump in the ELF or kdump format' --core $log
	refuses 'it is a program or a kernel, not a crash dump' --core "$vmlinux"
	refuses 'it is compressed with gzip; unpack it first' --core "$tmp/packed"
	refuses 'it is cut short within its headers' "$tmp/short"
	refuses 'it is the core file of a process' "$tmp/process"
	refuses 'does not lead to its symbols' --core build/tests/cores/flat
}

test_bad_usage() {
	local words
	for words in '--state X' '--state ,' "$log --state D" "$log --core $log" "--core $log --kaslr 0" \
		"$log --modules tests" "$log --image $vmlinux --modules $log" '--all --modules tests'; do
		# shellcheck disable=SC2086 # several words
		run fbunwind bt $words
		expect_status 2
	done
}

run_tests "$@"
