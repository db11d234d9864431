#!/usr/bin/env bash
# Scripts that fault, fill their buffers or starve the machine: each is counted, and nothing is hurt.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

parameters=/sys/module/fbtrace/parameters

# set_parameter NAME VALUE: until the test ends.
set_parameter() {
	cat "$parameters/$1" >"$tmp/parameter.$1"
	echo "$2" >"$parameters/$1"
}

teardown() {
	local saved
	for saved in "$tmp"/parameter.*; do
		[ ! -e "$saved" ] || cat "$saved" >"$parameters/${saved##*.}"
	done
}

# From a task, an interrupt and an NMI, where a real page fault would be fatal.
test_bad_addresses_fire_error_and_tracing_goes_on() {
	local address script='' path unmapped
	unmapped=$(fact unmapped)
	# NULL, non-canonical, unmapped, across the end of a page, user, vsyscall, the last word, a device.
	local addresses=(0x0 0x8000000000000000 "$unmapped" "$(printf %#x $((unmapped - 4)))"
		0x7ffffffde000 0xffffffffff600000 0xfffffffffffffff8 "$(fact device)")
	for address in "${addresses[@]}"; do
		script+="fx_leaf:entry { trace(*(long *)$address); }"
	done
	for address in 0x0 "$unmapped" "$(fact device)"; do
		script+="fx_leaf:entry { trace(stringof((char *)$address)); }"
		script+="fx_leaf:entry { trace(copyinstr($address)); }"
	done
	for path in auto int3; do
		trace 'fx chain; fx hardirq; fx nmi' -x probes="$path" -n "$script" -n "
			fx_leaf:entry { @[stringof((char *)$unmapped - 4)] = count(); }
			ERROR { @[arg4 == 1 ? \"bad address\" : \"other\"] = count(); }"
		expect_equal "$(squeeze <<<"$out")" $'xxx 3\nbad address 42'
		expect_equal "$(grep -c 'invalid address' <<<"$err")" 42
		expect_match "$err" "invalid address \($(fact device)\)"
	done
}

test_user_memory_is_not_kernel_memory() {
	trace 'fx chain' -n '
		fixture_write:entry { printf("%s\n", copyinstr(arg1, 5)); }
		fixture_write:entry { trace(*(char *)arg1); }
		fixture_write:entry { trace(copyinstr(arg0)); }'
	expect_equal "$out" chain
	expect_equal "$(grep -c 'invalid address' <<<"$err")" 2
}

test_division_faults() {
	trace 'fx chain 2' -n '
		fx_leaf:entry { printf("%d\n", 6 / arg0); }
		fx_leaf:entry { printf("%d\n", 6 % arg0); }
		fx_leaf:entry /arg0/ { printf("%d\n", (long)(1ULL << 63) / -(long)arg0); }
		ERROR { printf("error %d\n", arg4); }'
	expect_equal "$(xargs <<<"$out")" 'error 4 error 4 6 0 -9223372036854775808'
	expect_equal "$(grep -c 'divide-by-zero' <<<"$err")" 2
}

test_exit_and_end_work_with_a_full_ring() {
	start_tracer one -b 16k -n 'fx_leaf:entry { printf("fired\n"); }
		fx_ten:entry { exit(3); } END { printf("end\n"); }'
	freeze_tracer one
	taskset -c 0 sh -c 'echo chain 3000 >/proc/fixture'
	taskset -c 1 sh -c 'echo chain 3000 >/proc/fixture; echo ten >/proc/fixture'
	kill -CONT "${tracers[one]}"
	collect_tracer one
	expect_status 3
	expect_equal "$(squeeze <<<"$out" | tail -n 1)" end
	expect_true "$(reported 'drops? on CPU') > 0"
}

test_a_full_aggregation_is_counted() {
	local kept dropped
	start_tracer one -x aggsize=16k -n 'fx_leaf:entry { @[arg0] = count(); } END { printf("end\n"); }'
	freeze_tracer one
	fx chain 5000
	stop_tracer one
	expect_match "$out" '^end$'
	kept=$(awk 'NF == 2 { sum += $2 } END { print sum }' <<<"$out")
	dropped=$(reported 'aggregation drops?')
	expect_true "$kept > 0 && $dropped > 0 && $kept + $dropped == 5000"
}

test_full_variable_space_is_counted() {
	local dropped
	trace 'fx chain 5000' -x dynvarsize=16k -n 'fx_leaf:entry { seen[arg0] = 1; }
		fx_leaf:entry /seen[arg0]/ { kept++; } END { printf("%d\n", kept); }'
	dropped=$(reported 'dynamic variable drops?')
	expect_true "$out > 0 && $dropped > 0 && $out + $dropped == 5000"
}

test_a_consumer_that_stops_responding_ends_the_session() {
	set_parameter deadman_ms 1000
	start_tracer one -n 'fx_leaf:entry { @ = count(); }'
	fx chain 5
	freeze_tracer one
	sleep 3
	fx chain 7
	kill -CONT "${tracers[one]}"
	collect_tracer one
	expect_status 1
	expect_match "$err" 'respon'
	expect_equal "$(squeeze <<<"$out")" 5
}

# The clause takes far longer than the time between two ticks, so no CPU leaves its interrupt.
test_probes_that_starve_the_machine_end_the_session() {
	local work
	set_parameter starvation_ms 1000
	work=$(printf 'this->text = toupper(this->text); %.0s' {1..200})
	run fbtrace -q -x strsize=16000 -n "BEGIN { text = \"x\"; $(printf 'text = strjoin(text, text); %.0s' {1..14}) }
		fbt::hrtimer_interrupt:entry, fbt::update_process_times:, fbt::hrtimer_forward:, fbt::ktime_get:,
		fbt::irq_enter_rcu:, fbt::irq_exit_rcu: { this->text = text; $work }"
	expect_status 1
	expect_match "$err" 'starv|unrespons'
	workload 1
}

# For stackdepth, a firing calls the kernel's unwinder.
test_a_firing_inside_a_firing_is_skipped_and_counted() {
	local path
	for path in auto int3; do
		trace 'fx chain; fx chain; fx chain' -x probes="$path" -n '
			syscall::write:entry /pid == $target && stackdepth > 0/ { @ = count(); }
			__unwind_start:entry { hits++; }'
		expect_equal "$(squeeze <<<"$out")" 3
		expect_equal "$(reported 'nested firings?')" 3
	done
}

run_tests_with_fixture "$@"
