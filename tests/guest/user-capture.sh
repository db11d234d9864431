#!/usr/bin/env bash
# What a probe copies of a thread's user registers and stack, with each backend. The truth is what
# known-stack prints of itself, and the copies are read back from recordings.
# shellcheck disable=SC2154 # `load` sets the variables that those two programs print
# shellcheck disable=SC2016 # $target is D
. tests/lib/harness.sh
. tests/lib/tracing.sh

backends='module bpf'
entry=__x64_sys_getpgid:entry
default_limit=$((256 << 10))
# From ax to r15, without sp. A system call has overwritten three of them.
in_call='?,?,d0,b0,b9,51,0,80,90,100,?,120,130,140,150,'
spinning='ffffffffffffffff,c0,d0,b0,b9,51,0,80,90,100,110,120,130,140,150,'

# capture NAME SCENARIOS OPTION...: records known-stack in each of the scenarios, which commas part.
# Each name is recorded once for each $backend, and is shared by the tests.
capture() {
	local scenarios scenario commands=''
	kept=$TMPDIR/user-capture/$backend-$1
	[ ! -e "$kept/firings" ] || return 0
	mkdir -p "$kept"
	IFS=, read -ra scenarios <<<"$2"
	for scenario in "${scenarios[@]}"; do
		commands+="known-stack $scenario >'$kept/$scenario' || [ $scenario = spin ]"$'\n'
	done
	record "$commands" "${@:3}"
	mv "$tmp/firings" "$kept"
}

# record COMMANDS OPTION...: leaves a line for each firing in $tmp/firings.
record() {
	rm -f "$tmp/rec"
	trace "$1" -x backend="$backend" -x ustacksize=$default_limit --record "$tmp/rec" "${@:2}"
	expect_equal "$(reported drop)" 0
	user-snapshots "$tmp/rec" >"$tmp/firings"
}

capture_common() {
	local more=()
	[ "$backend" != module ] ||
		more=(-n 'syscall::getpgid:, sdt:::sys_enter /execname == "known-stack"/ {}')
	capture common "main 20000,main 400000,thread 20000,holes 3,holes 20,alternate 20000,\
goroutine,coroutine 8192,coroutine 1048576,sp 0,sp 0x1000,sp 0x7fffffffffffffff,\
sp 0xffffffff81000000,sp 0xfffffffffffffff8,spin,fixture hardirq,fixture softirq,fixture nmi" \
		-n "fbt::$entry, fx_leaf:entry, profile-97 /execname == \"known-stack\"/ {}" "${more[@]}"
}

# load SCENARIO [PROBE]: sets the variables of its truth, and of its first firing at the known ip.
load() {
	local firing
	# shellcheck disable=SC1090 # made by the test
	. "$kept/$1"
	firing=$(grep -m 1 "^pid=$true_pid probe=${2:-$entry} .* ip=$true_ip " "$kept/firings") ||
		fail "$backend: no such firing for '$1' in: $(grep "^pid=$true_pid " "$kept/firings")"
	echo "$backend, $1: $firing"
	eval "$firing"
	expect_true 'sp == true_sp'
}

# The copy has every marked word, and ends with the stack.
expect_whole() {
	expect_equal "$end" whole
	expect_true 'start == sp - 128 && marked >= true_marked'
	expect_true 'stop >= true_top && stop <= true_top + 16'
}

test_main_thread_and_another() {
	for backend in $backends; do
		capture_common
		for scenario in main thread; do
			load "$scenario 20000"
			expect_whole
			expect_equal "$pieces $regs" "1 $in_call"
		done
	done
}

test_system_calls_and_tracepoints() {
	backend=module
	capture_common
	for name in getpgid:entry getpgid:return '[a-z_]*:sys_enter'; do
		load 'main 20000' "$name"
		expect_whole
		expect_equal "$regs" "$in_call"
	done
}

test_interrupted_in_user_mode() {
	for backend in $backends; do
		capture_common
		load spin :profile-97
		expect_whole
		expect_equal "$regs" "$spinning"
	done
}

test_interrupts_and_nmis_in_the_kernel() {
	for backend in $backends; do
		capture_common
		for context in hardirq softirq nmi; do
			load "fixture $context" fx_leaf:entry
			expect_whole
		done
	done
}

test_deeper_than_the_limit() {
	for backend in $backends; do
		capture_common
		load 'main 400000'
		expect_equal "$end $size $marked" "limit $default_limit $default_limit"
		load 'coroutine 1048576'
		expect_equal "$end $marked" "limit $((default_limit - 128))"
	done
}

test_pages_that_are_not_in_memory() {
	for backend in $backends; do
		capture_common
		load 'holes 3'
		expect_equal "$end $pieces $marked" "not-resident 3 $((true_marked))"
		expect_true 'stop >= true_top && !true_paged_in'
		load 'holes 20'
		expect_equal "$end $pieces $marked" "not-resident 16 $((16 * 4096))"
	done
}

test_alternate_signal_stack() {
	for backend in $backends; do
		capture_common
		load 'alternate 20000'
		expect_whole
		expect_equal "$pieces" 2
	done
}

test_stacks_of_goroutines_and_coroutines() {
	for backend in $backends; do
		capture_common
		load goroutine
		expect_equal "$end $marked $stop" "whole 4096 $true_top"
		load 'coroutine 8192'
		expect_equal "$end $size $marked" 'not-resident 8192 8192'
	done
}

test_garbage_in_sp() {
	for backend in $backends; do
		capture_common
		for value in 0 0x1000 0x7fffffffffffffff 0xffffffff81000000 0xfffffffffffffff8; do
			load "sp $value"
			expect_equal "$end $size" 'not-resident 0'
		done
	done
}

test_a_limit_of_megabytes_enlarges_the_ring() {
	for backend in $backends; do
		capture large 'main 6000000' -x ustacksize=8m -n "fbt::$entry {}"
		load 'main 6000000'
		expect_whole
	done
}

test_a_small_ring_lowers_the_limit() {
	for backend in $backends; do
		capture small 'main 100000' -b 256k -n "fbt::$entry {}"
		load 'main 100000'
		expect_equal "$end $marked" 'limit 65536'
	done
}

# Once a ring is an eighth full, the module leaves out what a stack shares with the one before it.
test_a_filling_ring_holds_more_and_loses_nothing() {
	local scenario scenarios=('main 270000' 'repeat 200' 'holes 3' 'repeat 100' 'thread 100000')
	backend=module kept=$tmp
	start_tracer main -b 2m -x ustacksize=512k --record "$tmp/rec" -n "fbt::$entry {}"
	freeze_tracer main
	for scenario in "${scenarios[@]}"; do
		# shellcheck disable=SC2086 # a name and its argument
		taskset 1 known-stack $scenario >"$tmp/$scenario"
	done
	stop_tracer main
	expect_equal "$err" ''
	user-snapshots "$tmp/rec" >"$tmp/firings"
	for scenario in 'repeat 200' 'repeat 100' 'thread 100000'; do
		load "$scenario"
		expect_whole
	done
	load 'holes 3'
	expect_equal "$marked" "$((true_marked))"
	# Each pass of a repeat spoils one more word.
	load 'repeat 200'
	expect_equal "$(sed -n "s/^pid=$true_pid .* marked=//p" "$tmp/firings")" \
		"$(seq "$marked" -8 $((marked - 199 * 8)))"
}

# ends_at PROBE: how the copies there end, in order.
ends_at() {
	sed -nE "s/^pid=[^ ]* probe=$1 end=([^ ]*).*/\1/p" "$tmp/firings" | xargs
}

# The shell's child turns into a 32-bit program, that into a 64-bit one, and that exits.
test_threads_with_no_stack_to_copy() {
	for backend in $backends; do
		record 'fx kthread; exec32 /bin/true' -n '
			begin_new_exec:entry, setup_new_exec:entry, finalize_exec:entry,
			do_exit:entry, exit_files:entry /ppid == $target/ {}
			fx_leaf:entry, BEGIN {}'
		expect_equal "$(ends_at begin_new_exec:entry)" 'whole 32-bit'
		expect_equal "$(ends_at setup_new_exec:entry)" 'no-memory 32-bit'
		expect_equal "$(ends_at finalize_exec:entry)" 'no-memory 32-bit'
		expect_equal "$(ends_at do_exit:entry) $(ends_at exit_files:entry)" 'whole no-memory'
		expect_equal "$(ends_at fx_leaf:entry)" none
		expect_match "$(ends_at :BEGIN)" '^(whole|not-resident)$'
	done
}

test_a_thread_of_io_uring() {
	for backend in $backends; do
		record 'known-stack io-thread' -n 'io_sq_thread:entry {}'
		expect_equal "$(ends_at io_sq_thread:entry)" none
	done
}

# At every step of a change of memory or registers, a stack is copied whole or has a reason.
test_while_threads_switch_start_and_take_signals() {
	backend=module
	record 'for i in 1 2 3; do known-stack alternate; known-stack thread; done' -b 64m \
		-x ustacksize=64k -n '
		*switch_mm*:, *_exec*:entry, *start_thread*:, exit_*:entry, *sigreturn:, *_signal:,
		*sigcontext:, *_rt_frame:, profile-997 /progenyof($target)/ {}'
	expect_match "$(ends_at '[a-z_]*switch_mm[a-z_]*:return')" unreachable
	expect_match "$(ends_at '__[a-z0-9_]*sys_rt_sigreturn:entry')" '^(whole ?){3,}$'
	# The shell, and its six children.
	expect_match "$(ends_at start_thread:return)" '^(whole ?){7}$'
}

test_a_script_reads_the_registers() {
	for backend in $backends; do
		trace "known-stack main >$tmp/truth" -x backend="$backend" -n "
			fbt::$entry /uregs[R_R15] == 0x150/ {
				printf(\"%#x %#x %x %x\", uregs[R_RIP], uregs[R_RSP], uregs[R_RBX],
				       *(uint64_t *)copyin(uregs[R_RSP], 8) ^ uregs[R_RSP]);
			}"
		# shellcheck disable=SC1091 # made by the test
		. "$tmp/truth"
		expect_output "$true_ip $true_sp b0 5a5a00000000a5a5"
	done
}

divide_between_kernels 'main_thread|nmis|no_stack|switch'
run_tests_with_fixture "$@"
