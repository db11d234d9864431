#!/usr/bin/env bash
# Backlogs and bounds: what the consumer does when there is a great deal of something.
. tests/lib/harness.sh
. tests/lib/tracing.sh

# The tracer meets all the actions at once, and must end at SIGTERM. Were each to cost as much as
# the backlog is long, that would take it far longer than any test waits.
test_a_backlog_of_printa_keeps_its_intervals() {
	start_tracer backlog -b 16m -x aggsize=32m -n '
		fx_leaf:entry { @[arg0 % 2] = count(); @total = sum(arg0); }
		fx_leaf:entry /arg0 % 3 == 2/ { printa("%@d\n", @total); trunc(@total); trunc(@); }'
	freeze_tracer backlog
	fx chain 90000
	kill -TERM "${tracers[backlog]}"
	kill -CONT "${tracers[backlog]}"
	collect_tracer backlog
	expect_equal "$status $err" '0 '
	# 0 + 1 + 2, then 3 + 4 + 5, and so on.
	seq 3 9 269994 | cmp - <(echo "$out")
}

# Each CPU's updates fall between the other's actions, and the tracer runs as they are made.
test_printa_on_two_cpus_counts_each_update_once() {
	trace "for cpu in 0 1; do taskset -c \$cpu sh -c 'echo chain 5000 >/proc/fixture' & done; wait" -n '
		fx_leaf:entry { @ = count(); }
		fx_leaf:entry /arg0 % 10 == 9/ { printa("%@d\n", @); trunc(@); }'
	expect_equal "$err" ''
	expect_equal "$(awk '{ sum += $1 } END { print sum }' <<<"$out")" 10000
}

test_stacks_with_arguments_stop_at_aggmem() {
	local kept
	trace 'fx chain 1000' -b 16m -x stackargs -x aggmem=256k -n '
		fx_leaf:entry { @[stack()] = count(); } END { printa("%@d\n", @); }'
	kept=$(grep -cx 1 <<<"$out")
	expect_true "$kept > 20 && $kept < 500"
	expect_equal "$(reported 'aggregation drops .new keys')" $((1000 - kept))
}

run_tests_with_fixture "$@"
