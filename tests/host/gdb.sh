#!/usr/bin/env bash
# fbunwind gdbserver, driven by a real gdb.
# shellcheck disable=SC2016 # the dollars are gdb's
. tests/lib/harness.sh
. tests/lib/recordings.sh

# Three threads. Each firing's rdi is its number.
interleaved() {
	make-recording "$tmp/rec" <<-END
		1 11 a 0x1000 1 first
		2 12 a 0x1000 2 second
		3 12 b 0x2000 3 second
		4 13 a 0x1000 4 third
		5 11 b 0x2000 5 first
		6 12 a 0x1000 6 second
		7 11 a 0x1000 7 first
		8 13 b 0x2000 8 third
	END
}

# visits COMMAND...: prints the firing that each moving command ends at.
visits() {
	local command commands=()
	for command in "$@"; do
		commands+=("$command")
		[[ $command =~ ^(break|hbreak|thread|delete|set) ]] || commands+=('printf "at %d\n", $rdi')
	done
	debug "$tmp/rec" "${commands[@]}" >"$tmp/log"
	expect_no_match "$(<"$tmp/log")" 'SIGALRM|internal-error|rror'
	sed -n 's/^at //p' "$tmp/log" | xargs
}

test_continue_visits_every_firing_both_ways() {
	interleaved
	expect_equal "$(visits c c c c c c c c rc rc rc rc rc rc rc rc)" '2 3 4 5 6 7 8 8 7 6 5 4 3 2 1 1'
	expect_equal "$(grep -cE 'No more reverse-execution history|Reached end of recorded history' "$tmp/log")" 2
	expect_match "$(<"$tmp/log")" '^firing 3 of 8: fbt:vmlinux:b:entry$'
}

# The recording has no kernel, and the calls are those of tests/processes/lives.c.
test_user_frames_of_each_firing() {
	run debug "$kept_with_processes" 'monitor bt' c c c 'monitor bt' rc 'monitor bt' c c 'monitor bt'
	expect_equal "$(sed -n 's/^#0  \(.*\)+.*/\1/p' <<<"$out" | xargs)" \
		'lives-one`leaf_one plugin-two.so`leaf_two plugin-one.so`leaf_one'
	expect_match "$out" '^#1  lives-one`descend\+0x8 \(arg0=0x29\)$'
	expect_match "$out" '^The user stack is incomplete: generated code, with no perf map\.$'
}

test_stepi_stays_in_its_thread() {
	interleaved
	expect_equal "$(visits si si si rsi rsi rsi)" '5 7 7 5 1 1'
	expect_equal "$(visits c c c 'thread 2' si 'thread 3' si rsi)" '2 3 4 6 8 4'
	expect_equal "$(visits 'set scheduler-locking on' si si rsi rsi c)" '5 7 5 1 5'
}

test_breakpoints_miss_no_thread() {
	interleaved
	expect_equal "$(visits 'break *0x1000' c c c c c)" '2 4 6 7 8'
	expect_equal "$(grep -c 'hit Breakpoint 1' "$tmp/log")" 4
	expect_equal "$(visits 'hbreak *0x2000' c c c rc rc rc)" '3 5 8 5 3 1'
	expect_equal "$(visits 'break *0x1000' 'break *0x2000' c c c c c c c rc rc rc rc rc rc rc)" \
		'2 3 4 5 6 7 8 7 6 5 4 3 2 1'
}

test_breakpoint_conditions_see_every_hit() {
	interleaved
	expect_equal "$(visits 'break *0x1000 if $rdi == 7' c)" 7
	expect_equal "$(visits 'break *0x1000 if $rdi >= 6' c c c rc rc rc)" '6 7 8 7 6 1'
	expect_equal "$(visits 'break *0x1000 thread 2' c c c)" '2 6 8'
}

test_tasks_are_threads() {
	interleaved
	run debug "$tmp/rec" c c c c 'info threads' 'thread apply all -q -ascending x/gd $rsp'
	expect_match "$out" '^\* 1 +Thread 11 "first" \(firing 5 of 8: fbt:vmlinux:b:entry\) +0x0*2000'
	expect_match "$out" '^  3 +Thread 13 "third" \(firing 4 of 8'
	expect_equal "$(awk '/^0xffffc9/ { print $2 }' <<<"$out" | xargs)" '5 3 4'
}

test_idle_task_is_a_thread() {
	make-recording "$tmp/rec" <<<'1 0 a 0x1000 1 swapper/0'
	expect_match "$(debug "$tmp/rec" 'info threads')" 'Thread 5000000 "swapper/0"'
}

test_hostile_names_stay_text() {
	make-recording "$tmp/rec" <<<'1 7 <a>}#$*& 0x1000 1 "<&\033[2J\n\377#}'
	run debug "$tmp/rec" 'info threads' 'monitor firing'
	grep -qF '""<&\x1b[2J\n\xff#}" (firing 1 of 1: fbt:vmlinux:<a>}#$*&:entry)' <<<"$out" || fail "$out"
	expect_no_match "$out" $'\033'
}

test_writes_are_refused() {
	interleaved
	run debug "$tmp/rec" 'set $rdi = 99' 'set *(long *)$rsp = 99' 'jump *0x2000' \
		'printf "%d %d %#x\n", $rdi, *(long *)$rsp, $pc'
	expect_match "$out" 'a recording cannot be changed'
	expect_match "$out" 'Cannot access memory at address 0xffffc90000003f00'
	expect_match "$out" '^1 1 0x1000$'
}

test_only_recorded_memory_is_served() {
	interleaved
	run debug "$tmp/rec" 'x/s 0x1000' 'x/gx $rsp + 8' 'p $st0'
	expect_match "$out" '"first"'
	expect_match "$out" 'Cannot access memory at address 0xffffc90000003f08'
	expect_match "$out" '<unavailable>'
}

test_bad_input_is_explained() {
	run fbunwind gdbserver Makefile
	expect_status 1
	expect_equal "$err" 'fbunwind: Makefile is not an fbtrace recording'
	make-recording "$tmp/rec" </dev/null
	run fbunwind gdbserver "$tmp/rec"
	expect_status 1
	expect_match "$err" 'has no firing'
	run fbunwind gdbserver
	expect_status 2
	interleaved
	truncate -s -100 "$tmp/rec"
	expect_match "$(debug "$tmp/rec" 'monitor firing')" 'cut short after 7 firings'
}

test_bad_packets_are_asked_for_again() {
	interleaved
	expect_equal "$(printf '$qC#00$qC#b4-$m1,#ca' | fbunwind gdbserver "$tmp/rec")" \
		'-+$QCb#f6$QCb#f6+$E16#ac'
}

run_tests "$@"
