#!/usr/bin/env bash
# What the module leaves out of `fbt:::`, against the kernel's own lists and an independent call graph.
. tests/lib/harness.sh
. tests/lib/tracing.sh

# The names that `fbt:::` matches in vmlinux and in fbtrace.ko. A name that several functions share
# says nothing about any one of them.
list_probeable() {
	fbtrace -ln 'fbt:::' | awk '$3 == "vmlinux" || $3 == "fbtrace" { print $4 }' >"$tmp/listed"
	awk 'NR == FNR { if ($2 ~ /[tTwW]/) names[$3]++; next } names[$1] == 1 && !seen[$1]++' \
		"$tmp/kallsyms" "$tmp/listed" >"$tmp/probeable"
	expect_true "$(wc -l <"$tmp/probeable") > 10000"
}

# expect_none_probeable: of the functions that standard input names.
expect_none_probeable() {
	cat >"$tmp/forbidden"
	[ -s "$tmp/forbidden" ] || fail 'nothing to check'
	expect_equal "$(awk 'NR == FNR { probeable[$1]; next } $1 in probeable' "$tmp/probeable" "$tmp/forbidden")" ''
}

section_functions() {
	awk -v from="x$(address_of "__$1_start")" -v to="x$(address_of "__$1_end")" \
		'"x" $1 >= from && "x" $1 < to { print $3 }' "$tmp/kallsyms"
}

test_what_must_not_be_probed_is_left_out() {
	# The vector's code can call these, but does not for an int3 of ours: traps from user mode,
	# debug traps, traps that nobody claims, reports of corruption, and what waits for interrupts to be on.
	local unused='irqentry_enter_from_user_mode irqentry_exit_to_user_mode do_int3_user do_trap die
		__stack_chk_fail __warn_printk _printk panic __fortify_panic kasan_report
		preempt_schedule preempt_schedule_notrace rcu_read_unlock_special perf_bp_event'
	# In recent kernels, the way back to user mode is inlined into the vector's code.
	unused+=' exit_to_user_mode_loop arch_exit_to_user_mode_prepare.isra.0 __hrtimer_rearm_deferred'
	# With the kernel's checkers: their reports, and what lockdep and RCU skip in an NMI, as an int3 is.
	unused+=" $(grep -oE '__(asan_report|ubsan_handle)_.*' /proc/kallsyms || true) dump_stack ___ratelimit debug_locks_off
		lockdep_rcu_suspicious print_unlock_imbalance_bug print_usage_bug.part.0 __lock_acquire
		nbcon_cpu_emergency_enter nbcon_cpu_emergency_exit register_lock_class mark_held_locks
		raise_softirq_irqoff rcu_preempt_deferred_qs_irqrestore"
	# The handler calls these only with its guard up, where a firing is skipped and counted.
	local guarded='local_clock sched_clock_cpu irq_work_queue irq_work_queue_on
		__unwind_start unwind_next_frame unwind_get_return_address'

	live_symbols >"$tmp/kallsyms"
	list_probeable
	awk '{ print $2 }' /sys/kernel/debug/kprobes/blacklist | expect_none_probeable
	section_functions entry_text | expect_none_probeable
	section_functions noinstr_text | expect_none_probeable
	awk '$4 == "[fbtrace]" { print $3 }' "$tmp/kallsyms" | expect_none_probeable

	xargs -n 1 <<<"$unused $guarded" >"$tmp/excused"
	cat "$tmp/excused" "$tmp/probeable" >"$tmp/leaves"
	# From the int3 vector, and from what a CPU that comes online runs before it has that vector.
	trap-graph "$tmp/kallsyms" "$(address_of die_chain)" "$tmp/leaves" \
		asm_exc_int3 cr4_init cpu_init_exception_handling >"$tmp/graph"
	expect_match "$(<"$tmp/graph")" '^notify_die '
	expect_match "$(<"$tmp/graph")" '^vm_[a-z_]* fbtrace '
	awk 'NR == FNR { excused[$1]; next } !($1 in excused)' "$tmp/excused" "$tmp/graph" | expect_none_probeable
}

# Each is copied elsewhere, returned to, run by ftrace at every traced call, or run with no IDT.
test_hand_written_code_is_left_out() {
	live_symbols >"$tmp/kallsyms"
	list_probeable
	printf '%s\n' return_to_handler __fentry__ ftrace_{,regs_}{caller,caller_end,call} ftrace_epilogue \
		ftrace_stub{,_graph,_direct_tramp} swap_pages relocate_kernel {identity,virtual}_mapped \
		core_restore_code ret_from_fork_asm xen_entry_SYSCALL_64 {,__pi_}__x86_return_thunk |
		expect_none_probeable
	# ftrace calls whichever of its clocks is chosen through a pointer.
	awk '$3 ~ /^(trace_clock(_(local|global|counter|jiffies|x86_tsc))?|ktime_get_.*_fast_ns)$/ { print $3 }' "$tmp/kallsyms" | expect_none_probeable
	run fbtrace -n 'fbt::return_to_handler:entry'
	expect_status 1
	expect_match "$err" 'return_to_handler cannot be probed: it is hand-written code'
}

# One call too many, into a lock that can sleep, takes the derivation through the scheduler and on
# into much of the kernel.
test_everyday_functions_are_not_left_out() {
	local name
	for name in schedule try_to_wake_up call_rcu kfree kobject_put path_openat __dev_queue_xmit \
		rb_insert_color xas_load copy_page register_ftrace_function; do
		expect_match "$(fbtrace -ln "fbt::$name:entry" 2>&1)" " $name entry\$"
	done
}

# load_over_spoilt_root BYTE...: tries to load the module while cr4_init(), a root of the derivation
# that runs only when a CPU comes online, starts with those bytes. Sets what `run` sets, and $logged.
load_over_spoilt_root() {
	local IFS=,
	insmod "$fixtures/scribble.ko" "address=0x$(address_of cr4_init)" "bytes=$*"
	run insmod "$VM_MODULE_DIR/fbtrace.ko"
	rmmod scribble
	logged=$(dmesg | grep 'fbtrace: ' | tail -n 1)
}

expect_refusal_to_load() {
	expect_status 1
	expect_match "$err" 'not supported'
	expect_match "$logged" "cannot tell what must not be probed, so nothing can be: $1"
	[ ! -e /dev/fbtrace ] || fail 'the device is there'
}

test_a_derivation_that_fails_keeps_the_module_out() {
	local logged distance
	wait_for rmmod fbtrace
	# "push %es", which 64-bit code does not have.
	load_over_spoilt_root 0x06
	expect_refusal_to_load 'cr4_init\+0x0/.* is an unknown instruction'
	# A call into the middle of a function.
	distance=$((0x$(address_of vfs_read) + 0x20 - 0x$(address_of cr4_init) - 5))
	load_over_spoilt_root 0xe8 $((distance & 255)) $((distance >> 8 & 255)) \
		$((distance >> 16 & 255)) $((distance >> 24 & 255))
	expect_refusal_to_load 'vfs_read\+0x20/.* is called, but starts no function'

	insmod "$VM_MODULE_DIR/fbtrace.ko"
	trace 'fx chain 3' -n 'fx_inner:entry { @ = count(); }'
	expect_output 3
}

run_tests_with_fixture "$@"
