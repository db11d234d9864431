#!/usr/bin/env bash
# The hardest mix, for CPUs that run at the same time: every probe, beside a tracer of every function,
# while a CPU goes and comes. Each traced call runs our traps, and each trap runs the tracer.
# guest: slow clock
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh
. tests/lib/hotplug.sh

teardown() {
	echo nop >"$tracefs/current_tracer"
	echo 1 >"$tracefs/tracing_on"
	plug_second_cpu
}

test_the_cpus_have_cmpxchg16b() {
	expect_match "$(</proc/cpuinfo)" '^flags.* cx16 '
}

# beside TRACER PATTERN: of a line that it writes.
beside() {
	echo "$1" >"$tracefs/current_tracer"
	start_tracer all -n 'fbt::: { hits++; } fx_leaf:entry, fx_leaf:return { @[probename] = count(); }'
	fx chain 3
	unplug_second_cpu
	fx chain 3
	plug_second_cpu
	taskset -c 1 sh -c 'echo chain 3 >/proc/fixture'
	echo 0 >"$tracefs/tracing_on"
	stop_tracer all
	expect_equal "$(squeeze <<<"$out" | sort)" $'entry 9\nreturn 9'
	expect_no_match "$err" 'error|abort'
	read -r -N 2000 <"$tracefs/trace_pipe"
	expect_match "$REPLY" "$2"
}

test_everything_beside_the_function_tracer() {
	beside function '[a-z_]+ <-[a-z_]+'
}

test_everything_beside_the_graph_tracer() {
	beside function_graph '[a-z_]+\(\)'
}

run_tests_with_fixture "$@"
