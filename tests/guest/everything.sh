#!/usr/bin/env bash
# Every entry and return in the kernel and its modules, with stacks, under every kind of load.
# By the host's clock, an emulated timer tick with all its traps can outlast its period.
# guest: slow clock
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh
. tests/lib/hotplug.sh

teardown() {
	echo nop >"$tracefs/current_tracer"
	echo 1 >"$tracefs/tracing_on"
	echo local >"$tracefs/trace_clock"
	plug_second_cpu
}

# So many entries all go by int3, but for those that only ftrace can serve.
test_everything_under_load() {
	start_tracer all -n 'fbt::: { @stacks[stack()] = count(); }
		fx_leaf:entry, fx_leaf:return { @leaf[probename] = count(); }
		END { printa("leaf %s %@d\n", @leaf); trunc(@stacks, 5); }'
	workload "$(scaled 1 3)"
	fx chain 10
	fx hardirq
	fx nmi
	unplug_second_cpu
	fx chain 10
	plug_second_cpu
	taskset -c 1 sh -c 'echo chain 10 >/proc/fixture'
	stop_tracer all
	# Only an interrupt that lands inside another firing can be skipped, and it is counted.
	expect_match "$out" '^leaf entry 3[12]$'
	expect_match "$out" '^leaf return 3[12]$'
	expect_match "$out" 'vmlinux`'
	expect_no_match "$err" 'error|abort'
}

test_lock_functions_can_be_probed() {
	trace 'fx locked 50; workload 1' -x probes=int3 -n '
		fbt::_raw_*:, fbt::mutex_*:, fbt::down_*:, fbt::up_*:, fbt::*spin_*lock: { @[stack()] = count(); }
		_raw_spin_lock_irqsave:entry /arg0 == (uintptr_t)&fixture`fx_lock/ { @ours = count(); }
		END { printa("taken %@d\n", @ours); trunc(@); }'
	expect_equal "$(squeeze <<<"$out")" 'taken 50'
}

# beside_unfiltered TRACER CLOCK PATTERN: the pattern is of a line that the tracer writes.
beside_unfiltered() {
	echo "$2" >"$tracefs/trace_clock"
	echo "$1" >"$tracefs/current_tracer"
	fx chain 1
	echo 0 >"$tracefs/tracing_on"
	read -r -N 2000 <"$tracefs/trace_pipe"
	teardown
	expect_match "$REPLY" "$3"
}

# The tracers also run on the way from an int3 to its handler, so none of their own code may trap.
# These globs take in that code, and whatever it calls to keep time and to write its buffer.
test_unfiltered_tracers() {
	start_tracer ours -Z -x probes=int3 -n '
		fx_inner:entry, fx_inner:return { @[probename, func(caller)] = count(); }
		fbt::return_*:, fbt::ftrace_[cers]*:, fbt::*graph_[er]*:, fbt::fgraph_*:, fbt::*fentry__:,
		fbt::function_*:, fbt::trace_[bcf]*:, fbt::ring_buffer_[lu]*:, fbt::*sched_clock*: { hits++; }'
	# The kernel takes the global clock where the TSC is unstable.
	beside_unfiltered function global '[a-z_]+ <-[a-z_]+'
	beside_unfiltered function_graph local '[a-z_]+\(\)'
	stop_tracer ours
	expect_equal "$(squeeze <<<"$out" | sort)" $'entry fixture`fx_middle 2\nreturn fixture`fx_middle 2'
	expect_no_match "$err" 'error|abort'
}

run_tests_with_fixture "$@"
