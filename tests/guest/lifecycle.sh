#!/usr/bin/env bash
# Sessions that start, end and overlap in every way leave the kernel as they found it.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

preempt=/sys/kernel/debug/sched/preempt

teardown() {
	[ ! -e "$tmp/preempt" ] || cat "$tmp/preempt" >"$preempt"
	echo 0 >"$tracefs/events/enable"
	: >"$tracefs/trace"
	[ ! -e "$tmp/buffer_size" ] || cat "$tmp/buffer_size" >"$tracefs/buffer_size_kb"
	echo 0 | tee "$tracefs"/events/kmem/{kmalloc,kfree}/filter >/dev/null
	[ ! -d /sys/module/veto ] || rmmod veto
	[ ! -d /sys/module/restart ] || rmmod restart fbtrace
	[ -d /sys/module/fbtrace ] || insmod "$VM_MODULE_DIR/fbtrace.ko"
}

is_unused() {
	[ "$(</sys/module/fbtrace/refcnt)" = 0 ]
}

kill_tracer() {
	kill -KILL "${tracers[$1]}"
	wait "${tracers[$1]}" 2>/dev/null || true
	wait_for is_unused
}

# Lets the kernel preempt a task anywhere, an out-of-line slot included.
preempt_fully() {
	[ -e "$preempt" ] || return 0
	sed -E 's/.*\((.*)\).*/\1/' "$preempt" >"$tmp/preempt"
	echo full >"$preempt"
}

microseconds() {
	echo "${EPOCHREALTIME/./}"
}

# Kills are spread over the time that a start takes, and crowd towards its end, where the arming is.
test_sigkill_at_any_moment() {
	local script='fbt::vfs_*:, fbt:fixture:: { @[stack()] = count(); }'
	local kills began span delay i paths=(int3 auto)
	kills=$(scaled 5 20)
	kernel_text >"$tmp/text"
	in_background sh -c 'echo displaced 50 >/proc/fixture; sleep 0.02'
	began=$(microseconds)
	start_tracer one -x probes=int3 -n "$script"
	span=$(($(microseconds) - began))
	read_text >"$tmp/text.live"
	! cmp -s "$tmp/text" "$tmp/text.live" || fail 'live probes do not show in the text'
	kill_tracer one
	for ((i = 0; i < kills; i++)); do
		delay=$((span - span * i * i * (80 + RANDOM % 20) / (100 * kills * kills)))
		launch_tracer one -x probes="${paths[i % 2]}" -n "$script"
		sleep "$((delay / 1000000)).$(printf %06d $((delay % 1000000)))"
		kill_tracer one
	done
	end_background
	expect_text "$tmp/text"
}

test_start_and_stop_cycles() {
	local cycles i paths=(int3 auto)
	cycles=$(scaled 6 200)
	preempt_fully
	kernel_text >"$tmp/text"
	# With more of them than CPUs, some task is always preempted in the midst of a displaced copy.
	for _ in 1 2 3; do
		in_background nice -n 19 sh -c 'echo long_copy 20 >/proc/fixture'
	done
	for ((i = 0; i < cycles; i++)); do
		run fbtrace -q -x probes="${paths[i % 4 == 3]}" -n '
			fbt:fixture:fx_op_*: { @[stack()] = count(); } fx_op_rep:entry { exit(0); }'
		expect_status 0
	done
	end_background
	expect_text "$tmp/text"
}

test_rmmod_is_refused_while_in_use() {
	start_tracer one -n 'fx_leaf:entry { @ = count(); }'
	run rmmod fbtrace
	expect_status 1
	expect_match "$err" 'in use'
	fx chain 3
	stop_tracer one
	expect_output 3
	wait_for is_unused
	rmmod fbtrace
	fx chain
}

# What the kernel's own allocation events say that the module, or a helper that it calls, still holds.
unfreed() {
	awk '/LOST [0-9]+ EVENTS/ { print; next }
		{ match($0, / ptr=[0-9a-f]+/); pointer = substr($0, RSTART, RLENGTH) }
		/ kfree: / { delete held[pointer] }
		/ kmalloc: / && pointer !~ /=0+$/ { held[pointer] = $0; seen++ }
		END { for (pointer in held) print held[pointer]; if (!seen) print "no allocation was seen" }' \
		"$tracefs/trace"
}

module_mappings() {
	grep -cE '\[fbtrace\]' /proc/vmallocinfo || true
}

test_nothing_leaks() {
	local size start mappings script='
		fbt:fixture::entry { self->in[probefunc] = 1; @stacks[stack()] = count(); }
		fbt:fixture::return, tick-10ms, syscall::read:entry { @[probename] = quantize(arg1); }'
	read -r _ size _ _ _ start _ < <(grep '^fbtrace ' /proc/modules)
	mappings=$(module_mappings)
	printf 'call_site >= %s && call_site < %#x\n' "$start" $((start + size)) \
		>"$tracefs/events/kmem/kmalloc/filter"
	echo 'ptr != 0' >"$tracefs/events/kmem/kfree/filter"
	grep -oE '[0-9]+' "$tracefs/buffer_size_kb" | tail -n 1 >"$tmp/buffer_size"
	echo 8192 >"$tracefs/buffer_size_kb"
	printf '%s\n' kmem:kmalloc kmem:kfree >"$tracefs/set_event"

	trace 'fx chain 50; fx tail_chain 5' -n "$script"
	start_tracer one -x probes=int3 -n "$script"
	fx chain 50
	kill_tracer one
	expect_equal "$(module_mappings)" "$mappings"
	rmmod fbtrace
	: >"$tracefs/set_event"
	echo 0 | tee "$tracefs"/events/kmem/{kmalloc,kfree}/filter >/dev/null
	expect_equal "$(unfreed)" ''
}

# A machine wakes with no handler for int3. veto.ko calls the suspend off before it sleeps.
test_suspend_ends_sessions() {
	local name
	kernel_text >"$tmp/text"
	insmod "$fixtures/veto.ko"
	start_tracer one -x probes=int3 -n 'fx_leaf:entry { @ = count(); }'
	start_tracer two -x probes=auto -n 'fx_inner:entry { @ = count(); }'
	echo freeze 2>/dev/null >/sys/power/state || true
	expect_equal "$(</sys/module/veto/parameters/vetoes)" 1
	rmmod veto
	for name in one two; do
		collect_tracer "$name"
		expect_status 1
		expect_match "$err" 'suspend'
	done
	expect_text "$tmp/text"

	trace 'fx chain 3' -x probes=int3 -n 'fx_inner:entry { @ = count(); } END { printa("%@d", @); }'
	expect_equal "$out" 3

	# This tracer hears of a suspend too. A kernel with lockdep checks its locks against ours.
	echo fx_inner >"$tracefs/set_ftrace_filter"
	echo function_graph >"$tracefs/current_tracer"
	echo nop >"$tracefs/current_tracer"
	: >"$tracefs/set_ftrace_filter"
}

# Nor has kexec a handler for int3, so none may be planted once the devices have shut down.
test_restart_ends_sessions() {
	kernel_text >"$tmp/text"
	start_tracer one -x probes=int3 -n 'fx_leaf:entry { @ = count(); }'
	insmod "$fixtures/restart.ko"
	collect_tracer one
	expect_status 1
	expect_match "$err" 'restarting'
	run fbtrace -q -x probes=int3 -n 'fx_leaf:entry { @ = count(); } BEGIN { exit(0); }'
	expect_status 1
	expect_match "$err" 'cannot enable the probes: .*restarting'
	expect_text "$tmp/text"
	wait_for is_unused
}

# Each session sees exactly the calls made while it was live, whoever else comes and goes.
test_sessions_share_sites() {
	local script='fx_inner:entry, fx_inner:return, fx_tail_chain:return { @[probefunc, probename, stack(1)] = count(); }
		END { printa("%s %s %k %@d\n", @); }'
	calls() { fx chain "$1" && fx tail_chain "$1"; }
	expect_calls() {
		expect_equal "$err" ''
		expect_equal "$(without_offsets <<<"$out" | xargs -n 4 | sort)" "fx_inner entry fixture\`fx_middle $1
fx_inner return fixture\`fx_middle $1
fx_tail_chain return fixture\`run_tail_chain $1"
	}
	launch_tracer first -x probes=int3 -n "$script"
	launch_tracer second -x probes=auto -n "$script"
	wait_for is_ready first
	wait_for is_ready second
	calls 100
	start_tracer third -x probes=int3 -n "$script"
	start_tracer victim -x probes=auto -n "$script"
	calls 20
	stop_tracer first
	expect_calls 120
	kill -KILL "${tracers[victim]}"
	calls 3
	stop_tracer third
	expect_calls 23
	calls 4000
	stop_tracer second
	expect_calls 4123
}

run_tests_with_fixture "$@"
