#!/usr/bin/env bash
# Modules that load and unload while they are probed.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh
. tests/lib/learning.sh

teardown() {
	rmmod twin_a twin_b 2>/dev/null || true
}

# visit TWIN CALLS: loads it, which is one call, makes that many more, and unloads it.
visit() {
	insmod "$fixtures/$1.ko"
	echo "$2" >"/sys/module/$1/parameters/run"
	awk -v name="$1" '$1 == name { print $6 }' /proc/modules >>"$tmp/addresses"
	rmmod "$1"
}

test_a_name_in_two_modules_is_the_probed_ones() {
	local show='printf("%s %d %d %d %d %d\n", probemod, offsetof(struct twin_state, token),
		((struct twin_state *)&`twin_state)->token, offsetof(twin_state_t, kind), TWIN_KIND,
		sizeof(struct twin_common));'
	insmod "$fixtures/twin_a.ko"
	insmod "$fixtures/twin_b.ko"
	trace 'for twin in a b; do echo 1 >/sys/module/twin_$twin/parameters/run; done' -n "
		extern long twin_state;
		fbt:twin_a:*_inner:entry { $show } fbt::twin_b_inner:entry { $show }
		END { trace(offsetof(struct twin_b\`twin_state, token) + sizeof(struct twin_common)); }"
	expect_output $'twin_a 16 71 24 71 16\ntwin_b 72 72 80 72 16\n88'
}

test_a_name_in_two_modules_is_otherwise_refused() {
	local script
	insmod "$fixtures/twin_a.ko"
	insmod "$fixtures/twin_b.ko"
	for script in 'fbt::twin_?_inner:entry { trace(((struct twin_state *)arg0)->token); }' \
		'BEGIN { trace(sizeof(twin_state_t)); }' 'twin_state_t *state;' \
		'BEGIN { trace(TWIN_KIND); }' 'BEGIN { trace((long)`twin_state); }'; do
		run fbtrace -en "$script"
		expect_status 1
		expect_match "$err" 'line 1.* is ambiguous, since modules twin_(a and twin_b|b and twin_a) '
	done
}

test_a_probed_module_unloads_and_another_takes_its_place() {
	local path
	for path in auto int3; do
		insmod "$fixtures/twin_a.ko"
		start_tracer one -x probes="$path" -n 'fbt:twin_a:*_inner:, fbt:twin_a:*_outer: { @[probefunc] = count(); }'
		echo 5 >/sys/module/twin_a/parameters/run
		rmmod twin_a
		insmod "$fixtures/twin_b.ko"
		echo 7 >/sys/module/twin_b/parameters/run
		stop_tracer one
		expect_equal "$(squeeze <<<"$out")" $'twin_a_inner 10\ntwin_a_outer 10'
		# Had the old bytes been put back over it, this would crash or miscount.
		echo 7 >/sys/module/twin_b/parameters/run
		rmmod twin_b
	done
}

# The consumer sees nothing of either module until both have come and gone.
test_queued_records_unwind_against_the_code_that_fired() {
	insmod "$fixtures/twin_a.ko"
	start_tracer one -x stackargs -n 'fx_leaf:entry /arg0 == 1/ { stack(3); }'
	freeze_tracer one
	echo 2 >/sys/module/twin_a/parameters/run
	rmmod twin_a
	visit twin_b 2
	visit twin_a 2
	stop_tracer one
	expect_equal "$(sort -u "$tmp/addresses" | wc -l)" 1
	out=$(without_offsets <<<"$out" | sed -E 's/(inner|run) .*/\1/; s/\([a-z0-9]+=(71|0x47),.*/71/; s/\([a-z0-9]+=(72|0x48),.*/72/')
	expect_output "$(for twin in a:71 b:72 a:71; do
		printf "twin_${twin%:*}\`twin_${twin%:*}_%s\n" inner "outer ${twin#*:}" run
	done)"
}

# The consumers see nothing until every module has come and gone, each at the same address.
test_addresses_are_named_by_the_module_that_was_there() {
	local name script='fx_leaf:entry /arg0 == 1/ {
		printf("%a\n", caller);
		@modules[mod(caller)] = count();
		@functions[func(caller)] = count();
	}
	fx_leaf:entry /arg0 == 2/ { stack(2); printa(@modules); }
	END { printa(@modules); printa(@functions); }'
	local expected='twin_a`twin_a_inner
		twin_b`twin_b_inner
		twin_b`twin_b_inner
		twin_b`twin_b_outer
		twin_a 1
		twin_b 1
		twin_a`twin_a_inner
		twin_b 1
		twin_a 2
		twin_b`twin_b_inner 1
		twin_a`twin_a_inner 2'
	insmod "$fixtures/twin_a.ko"
	# BPF declines a function whose ftrace site it reads while another tracer is rewriting it.
	start_tracer bpf -x backend=bpf -n "$script"
	launch_tracer module -n "$script"
	launch_tracer recording --record "$tmp/run.fbt" -n "$script"
	for name in module recording bpf; do
		wait_for is_ready $name
		freeze_tracer $name
	done
	echo 2 >/sys/module/twin_a/parameters/run
	rmmod twin_a
	visit twin_b 3
	visit twin_a 2
	expect_equal "$(sort -u "$tmp/addresses" | wc -l)" 1
	for name in module recording bpf replay; do
		echo "from $name:"
		if [ $name = replay ]; then run fbtrace -q --replay "$tmp/run.fbt" -n "$script"; else stop_tracer $name; fi
		out=$(without_offsets <<<"$out")
		expect_output "$expected"
	done
}

# Stacks that the module has learnt must not outlive the code that they were learnt from.
test_known_stacks_go_with_their_module() {
	local twin calls=1
	call_twin() {
		echo "$calls" >"/sys/module/$1/parameters/run"
	}
	start_learner -n 'fx_leaf:entry /arg0 > 0/ { @[stack(3)] = count(); }'
	for twin in twin_a twin_b; do
		calls=$((calls + 10))
		insmod "$fixtures/$twin.ko"
		call_twin "$twin"
		let_it_learn
		call_twin "$twin"
		with_a_full_ring call_twin "$twin"
		rmmod "$twin"
	done
	stop_learner
	out=$(without_offsets <<<"$out")
	expect_output 'twin_a`twin_a_inner
		twin_a`twin_a_outer
		twin_a`twin_a_run
		30
		twin_b`twin_b_inner
		twin_b`twin_b_outer
		twin_b`twin_b_run
		60'
}

# fires_in TWIN LINES: whether the output names it after that many lines.
fires_in() {
	echo 2 >"/sys/module/$1/parameters/run"
	[[ $(sed "1,$2d" "$tmp/one.out") == *"$1_outer"* ]]
}

test_z_arms_a_module_when_it_loads() {
	local path twin lines
	for path in auto int3; do
		start_tracer one -Z -x probes="$path" -n '
			fbt:twin_*:*_outer:entry /arg1 == 1/ { printf("%s %d\n", probefunc, arg0); }
			fbt:twin_*:*_outer:entry /arg1 == 2/ { @[probefunc] = count(); }'
		for twin in twin_a twin_b twin_a; do
			lines=$(wc -l <"$tmp/one.out")
			insmod "$fixtures/$twin.ko"
			wait_for fires_in "$twin" "$lines"
			echo 3 >"/sys/module/$twin/parameters/run"
			rmmod "$twin"
		done
		stop_tracer one
		expect_equal "$(squeeze <<<"$out" | sort -u)" "$(printf '%s\n' 'twin_a_outer '{2,71} 'twin_b_outer '{1,72})"
	done
}

churn() {
	visit twin_a 20
	visit twin_b 20
}

test_modules_come_and_go_while_sessions_start() {
	local i paths=(int3 auto)
	in_background churn
	for ((i = 0; i < $(scaled 2 20); i++)); do
		trace 'fx chain 5; sleep 0.5' -Z -x probes="${paths[i % 2]}" -n '
			fbt:twin_*::, fx_leaf:entry { @stacks[stack()] = count(); }
			fx_inner:entry { @ = count(); } END { trunc(@stacks); }'
		expect_equal "$(squeeze <<<"$out")" 5
	done
	end_background
}

run_tests_with_fixture "$@"
