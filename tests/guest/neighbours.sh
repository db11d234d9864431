#!/usr/bin/env bash
# The kernel's other tracers, started before and after us on the same functions: both keep working.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

script='fx_inner:entry, fx_inner:return { @[probename, stack(3)] = count(); }
	END { printa("%s %k %@d\n", @); }'

teardown() {
	echo nop >"$tracefs/current_tracer"
	: >"$tracefs/set_event"
	: >"$tracefs/set_ftrace_filter"
	: >"$tracefs/kprobe_events"
	: >"$tracefs/trace"
}

# callers: a filter from the script's output to lines of a probe, three callers and a count.
callers() {
	without_offsets | xargs -n 5
}

expect_calls() {
	local stack='fixture`fx_middle fixture`fx_outer fixture`fx_chain'
	expect_equal "$err" ''
	expect_equal "$(callers <<<"$out" | sort)" "entry $stack $1"$'\n'"return $stack $1"
}

# beside NEIGHBOUR: NEIGHBOUR_start hooks fx_inner and its callers; NEIGHBOUR_stop prints how many
# calls of fx_inner it saw. Each of the two sides outlives the other once.
beside() {
	local path
	for path in auto int3; do
		launch_tracer "early_$path" -x probes="$path" -n "$script"
	done
	for path in auto int3; do
		wait_for is_ready "early_$path"
	done
	fx chain 1
	"$1_start"
	fx chain 2
	for path in auto int3; do
		stop_tracer "early_$path"
		expect_calls 3
	done
	fx chain 4
	for path in auto int3; do
		launch_tracer "late_$path" -x probes="$path" -n "$script"
	done
	for path in auto int3; do
		wait_for is_ready "late_$path"
	done
	fx chain 8
	"$1_stop" >"$tmp/seen"
	expect_equal "$(<"$tmp/seen")" 14
	fx chain 16
	for path in auto int3; do
		stop_tracer "late_$path"
		expect_calls 24
	done
	expect_equal "$(</proc/sys/kernel/ftrace_enabled)" 1
}

start_ftrace() {
	echo 'fx_inner fx_middle fx_outer' >"$tracefs/set_ftrace_filter"
	echo "$1" >"$tracefs/current_tracer"
}

stop_ftrace() {
	grep -cE "$1" "$tracefs/trace"
	echo nop >"$tracefs/current_tracer"
}

function_start() { start_ftrace function; }
function_stop() { stop_ftrace 'fx_inner <-'; }
graph_start() { start_ftrace function_graph; }
graph_stop() { stop_ftrace 'fx_inner( \[fixture\])?\(\)'; }

kprobes_start() {
	printf '%s\n' 'p:inner fx_inner' 'r:inner_return fx_inner' 'r:middle_return fx_middle' \
		>"$tracefs/kprobe_events"
	echo 'kprobes:*' >"$tracefs/set_event"
}

kprobes_stop() {
	: >"$tracefs/set_event"
	awk '{ print $2 }' "$tracefs/kprobe_profile" | sort -u
	expect_equal "$(grep -c 'inner_return:' "$tracefs/trace")" 14
}

start_bpftrace() {
	bpftrace -e "$1"' interval:ms:50 { printf("ready\n"); }' >"$tmp/peer.out" 2>"$tmp/peer.err" &
	tracers[peer]=$!
	wait_for is_ready peer
}

bpftrace_start() {
	start_bpftrace 'kprobe:fx_inner { @calls = count(); } kretprobe:fx_middle { @returns = count(); }'
}

bpftrace_stop() {
	stop_tracer peer
	sed -nE 's/^@(calls|returns): //p' <<<"$out" | sort -u
}

# Older releases of bpftrace know fexit only by this name.
fexit_start() { start_bpftrace 'kretfunc:fixture:fx_inner { @calls = count(); }'; }
fexit_stop() { bpftrace_stop; }

test_function_tracer() {
	beside function
}

test_function_graph_tracer() {
	beside graph
}

test_kprobes_and_kretprobes() {
	beside kprobes
}

test_bpftrace() {
	beside bpftrace
}

# The ftrace site calls a BPF trampoline, or from Linux 6.19 on jumps to it, and that calls the body.
# The kernel's own unwinder shows the trampoline as a frame, and so do we; after a call, the site too.
test_bpftrace_at_the_exit() {
	local script=${script/stack(3)/stack(5)}
	callers() {
		without_offsets | xargs -n 7 | sed -E 's/ bpf`bpf_trampoline_[0-9_]+( fixture`fx_inner)?//' |
			awk '{ calls[$1 " " $2 " " $3 " " $4] += $NF } END { for (key in calls) print key, calls[key] }'
	}
	kernel_text >"$tmp/text"
	beside fexit
	wait_for has_text "$tmp/text"
}

# A kprobe away from a function's start is an int3, or a jump, on the very bytes that we want.
test_a_kprobe_on_our_instruction() {
	local kprobe
	kprobe="p:same fx_two_exits+$(($(fact fx_two_exits.even) - 4))"
	echo "$kprobe" >"$tracefs/kprobe_events"
	echo kprobes:same >"$tracefs/set_event"
	printf 'echo exits 10 >/proc/fixture\n' >"$tmp/job"
	run fbtrace -qn 'fx_two_exits:return { @ = count(); }' -c "/bin/sh $tmp/job"
	if [ "$status" = 0 ]; then
		expect_output 10
	else
		expect_match "$err" 'fx_two_exits.*kprobe'
		fx exits 10
	fi
	expect_equal "$(awk '{ print $2 }' "$tracefs/kprobe_profile")" 5
	teardown

	kernel_text >"$tmp/text"
	start_tracer one -n 'kinst::fx_two_exits: { @[probename] = count(); }'
	# The kernel may refuse; if it accepts, its probe must work, also once we are gone.
	if { echo "$kprobe" >"$tracefs/kprobe_events" && echo kprobes:same >"$tracefs/set_event"; } 2>/dev/null; then
		fx exits 10
		stop_tracer one
		fx exits 10
		expect_equal "$(awk '{ print $2 }' "$tracefs/kprobe_profile")" 10
	else
		fx exits 10
		stop_tracer one
	fi
	expect_equal "$(awk 'NF { print $2 }' <<<"$out" | sort -nu | xargs)" '5 10'
	teardown
	fx exits 10
	wait_for has_text "$tmp/text"
}

has_text() {
	(expect_text "$1") 2>/dev/null
}

toggle_tracepoints() {
	printf '%s\n' sched:sched_waking sched:sched_switch kmem:kfree timer:hrtimer_start >"$tracefs/set_event"
	# This one is on the way from an int3 to its handler.
	[ ! -d "$tracefs/events/notifier" ] || echo notifier:notifier_run >>"$tracefs/set_event"
	fx patched 2
	: >"$tracefs/set_event"
}

# The kernel patches its jump labels and static calls with int3s of its own.
test_tracepoints_being_toggled() {
	in_background toggle_tracepoints
	trace "fx chain 100; workload $(scaled 2 20)" -x probes=int3 -n "$script"'
		kinst::try_to_wake_up:, kinst::kfree:, kinst::fx_jump_label:,
		fbt::hrtimer_*:, fbt::text_poke*: { hits++; }'
	end_background
	err=$(grep -vE 'nested firing|early return' <<<"$err" || true)
	expect_calls 100
}

test_an_int3_that_is_not_ours_is_passed_on() {
	trace 'fx int3 20' -x probes=int3 -n 'fx_foreign_int3:entry { @ = count(); }'
	expect_output 20
}

run_tests_with_fixture "$@"
