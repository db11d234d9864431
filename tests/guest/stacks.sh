#!/usr/bin/env bash
# Stacks and callers' arguments on the fixture, where both are known in advance.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh
. tests/lib/learning.sh

# The debug kernel has frame pointers in place of ORC.
second_method=orc
[ "$VM_KERNEL" != 6.12-debug ] || second_method=fp

teardown() {
	echo nop >"$tracefs/current_tracer"
	: >"$tracefs/set_ftrace_filter"
}

# Turns stacks, each followed by a line that starts with "=", into lines of the functions outside
# vmlinux and the last frame.
outline() {
	without_offsets <<<"$out" | squeeze | awk '
		$1 == "=" { $1 = ""; print line last $0; line = ""; next }
		{ last = $0; sub(/^vmlinux`/, "", last); sub(/_asm$|_after_hwframe.*/, "", last) }
		sub(/^fixture`/, "") { line = line $0 " " }'
}

test_the_caller_comes_first_at_entry_and_return() {
	local path method below='fixture_repeat fixture_write entry_SYSCALL_64'
	for path in auto int3; do
		for method in bb "$second_method"; do
			trace 'fx chain; fx tail_chain; fx cold 2; fx displaced' \
				-x probes="$path" -x unwind="$method" -n '
				fbt::fx_inner:, fbt::fx_tail_chain:, fbt::fx_cold:, fbt::fx_op_ret: {
					stack(); printf("= %s %a\n", probename, caller);
				}'
			expect_equal "$err" ''
			expect_equal "$(outline)" "$(
				both() { printf "$1 $below %s fixture\`${1%% *}\n" entry return; }
				both 'fx_middle fx_outer fx_chain'
				both run_tail_chain
				both run_cold
				both run_cold
				both run_displaced
			)"
		done
	done
}

test_stacks_go_through_interrupts() {
	local method chain='fx_inner fx_middle fx_outer fx_chain'
	local below='fixture_repeat fixture_write entry_SYSCALL_64'
	for method in bb "$second_method"; do
		trace 'fx hardirq 5; fx softirq 5; fx nmi 5; fx kthread 5' -x unwind="$method" \
			-x stackframes=100 -n 'fx_leaf:entry { stack(); printf("=\n"); }'
		expect_equal "$err" ''
		outline >"$tmp/outline"
		expect_match "$(<"$tmp/outline")" "^$chain fx_in_softirq fx_send_softirq fx_request .*$below$"
		expect_equal "$(grep -cx "$chain fx_in_worker ret_from_fork" "$tmp/outline")" 5
		# Frame pointers cannot find the caller of a function that has no frame yet.
		[ "$method" != fp ] || continue
		expect_match "$(<"$tmp/outline")" \
			"^$chain fx_in_hardirq fx_stopped fx_enable_interrupts fx_send_hardirq fx_request .*$below$"
		expect_match "$(<"$tmp/outline")" "^$chain fx_in_nmi .*fx_send_nmi fx_request .*$below$"
		expect_equal "$(grep -cE '(entry_SYSCALL_64|ret_from_fork)$' "$tmp/outline")" 20
	done
}

# Alone on a function, a tracer has a copy of ftrace's trampoline; two share the original.
test_stacks_go_through_ftraces_trampolines() {
	local tracer
	echo fx_inner >"$tracefs/set_ftrace_filter"
	for tracer in nop function; do
		echo "$tracer" >"$tracefs/current_tracer"
		trace 'end=$(($(date +%s) + 2)); while fx chain 50000 && [ $(date +%s) -lt $end ]; do :; done' \
			-b 16m -x stackframes=100 -n 'fx_inner:entry { calls++; }
			profile-97 /arg0 && pid == $target/ { stack(); printf("=\n"); }'
		# An emulator may fall behind the timer. Any sample of its firings will do.
		excuse_missed_firings
		expect_equal "$err" ''
		out=$(awk '{ stack = stack $0 "\n" } /`ftrace_(trampoline|regs_call)/ { wanted = 1 }
			$0 == "=" { if (wanted) printf "%s", stack; stack = ""; wanted = 0 }' <<<"$out")
		expect_equal "$(outline | sort -u)" \
			'fx_inner fx_middle fx_outer fx_chain fixture_repeat fixture_write entry_SYSCALL_64'
	done
}

test_callers_arguments() {
	local path frames
	for path in auto int3; do
		trace 'fx chain 2; fx ten; fx types; fx forgets; fx recurse; fx tail_chain' \
			-x probes="$path" -x stackargs -n 'fx_leaf:entry { stack(); }'
		expect_equal "$err" ''
		frames=$(without_offsets <<<"$out" | squeeze | sed -n 's/^fixture`//p')
		expect_equal "$(grep -E '^fx_(inner|middle|outer)' <<<"$frames")" "$(for i in 0 1; do
			printf '%s\n' "fx_inner (f=31, i=$i)" "fx_middle (d=21, e=22, i=$i)" \
				"fx_outer (a=11, b=12, c=13, i=$i)"
		done)"
		expect_match "$frames" \
			'^fx_ten \(a=101, b=102, c=103, d=104, e=105, f=106, g=107, h=108, j=109, k=110\)$'
		expect_match "$frames" \
			'^fx_types \(tiny=-5, half=65000, negative=-70000, flag=(true|1), colour=(FX_BLUE|2), node=&fixture`fx_first_node'
		expect_match "$frames" '^fx_forgets \(gone=\?\)$'
		expect_equal "$(grep '^fx_recurse' <<<"$frames")" "$(seq -f 'fx_recurse (depth=%g)' 0 12)"
		# fx_tail_chain(0) and fx_tail(100) have vanished; their arguments are not the target's.
		expect_match "$frames" '^fx_tail_target( \(([a-z0-9]+=)?(\?|110|0x6e)?\))?$'
	done
}

test_framearg() {
	trace 'fx chain 4; fx hardirq 3; fx forgets' -n '
		fx_leaf:entry { @[framearg("fx_outer", 2)] = sum(framearg("fx_middle", 2)); }
		fx_leaf:entry { @tokens[framearg("fx_forgets", 0)] = count(); }'
	expect_match "$(squeeze <<<"$out")" '^13 9$'
	expect_match "$(squeeze <<<"$out")" '^\? 8$'
}

# A worker calls its first item of work from another place than the rest.
one_a_line() {
	squeeze <<<"$out" | awk '{ sub(/worker_thread.*/, "worker_thread") }
		$1 == "=" { counts[line] += $2; line = ""; next } { line = line $0 }
		END { for (line in counts) print counts[line], line }' | sort
}

# Once the consumer has seen a stack, the module counts it in place. Printed stacks and recordings
# always come from snapshots. The pauses give the consumer time to teach the module.
test_known_stacks_equal_snapshots() {
	local path load='for round in 1 2 3 4; do
		for scenario in chain recurse tail_chain tail_if cold locked kthread; do fx $scenario 25; done
		sleep 0.1
	done'
	local script='fx_leaf:entry, fx_tail_if:return, fx_cold:return { @[stack()] = count(); }
		END { printa("%k = %@d\n", @); }'

	trace "$load" -n 'fx_leaf:entry, fx_tail_if:return, fx_cold:return { stack(); printf("= 1\n"); }'
	one_a_line >"$tmp/printed"
	expect_equal "$(awk '{ sum += $1 } END { print sum }' "$tmp/printed")" $((500 + 48 + 24 + 200))
	for path in auto int3; do
		trace "$load" -x probes="$path" -n "$script"
		expect_equal "$err" ''
		expect_equal "$(one_a_line)" "$(<"$tmp/printed")"
	done
	trace "$load" --record "$tmp/recording" -n "$script"
	expect_equal "$(one_a_line)" "$(<"$tmp/printed")"
}

# The second half of the load finds the ring full, so only the module can have counted it.
test_known_stacks_are_counted_in_the_module() {
	local path scenario probes='fx_leaf:entry, fx_tail_if:return, fx_cold:return'
	load() {
		for scenario in chain recurse tail_chain tail_if cold locked; do fx $scenario 4; done
	}

	start_tracer printer -n "$probes"' { stack(); printf("= 2\n"); }'
	load
	stop_tracer printer
	one_a_line >"$tmp/printed"
	expect_true "$(wc -l <"$tmp/printed") >= 6"
	for path in auto int3; do
		start_learner -x probes="$path" -n "$probes"' { @[stack()] = count(); @others[1, stack()] = sum(1); }
			END { printa("%k = %@d\n", @); printa("%d%k = %@d\n", @others); }'
		load
		let_it_learn
		with_a_full_ring load
		stop_learner
		expect_equal "$err" ''
		expect_equal "$(out=$(sed '/^1$/,$d' <<<"$out") one_a_line)" "$(<"$tmp/printed")"
		expect_equal "$(out=$(sed -n '/^1$/,$ { /^1$/d; p; }' <<<"$out") one_a_line)" \
			"$(<"$tmp/printed")"
	done
}

test_a_loop_on_two_cpus_loses_no_stack() {
	local turns
	turns=$(scaled 100000 2000000)
	trace "for cpu in 0 1; do taskset -c \$cpu sh -c 'echo chain $turns >/proc/fixture' & done; wait" \
		-n 'fx_leaf:entry { @[stack()] = count(); } END { printa("%@d\n", @); }'
	expect_output $((2 * turns))
}

run_tests_with_fixture "$@"
