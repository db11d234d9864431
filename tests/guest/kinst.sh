#!/usr/bin/env bash
# The kinst provider: a probe on every safe instruction changes nothing that the code computes.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

# The offsets of fx_loop's five instructions, as objdump decodes the module's file. Before them is
# the ftrace call, which is the kernel's.
loop_offsets() {
	local address mnemonic start='' left=0
	while read -r address mnemonic _; do
		address=$((0x${address%:}))
		((left-- <= 0)) || echo $((address - start))
		[ "$mnemonic" != call ] || left=5
		start=${start:-$address}
	done < <(objdump -d --no-show-raw-insn --disassemble=fx_loop "$fixtures/fixture.ko" | grep -E '^ +[0-9a-f]+:')
}

test_steps_follow_the_code() {
	trace 'fx loop' -n 'kinst::fx_loop: { printf("%s\n", probename); }'
	loop_offsets >"$tmp/offsets"
	# Five turns of add, dec and jg; then mov and ret.
	expect_output "$(for _ in 1 2 3 4 5; do head -n 3 "$tmp/offsets"; done && tail -n 2 "$tmp/offsets")"
}

# The fixture checks its own results, and each stack must have the same way out of the fixture.
test_every_instruction_of_the_fixture() {
	trace 'for scenario in chain ten structs types recurse patched locked fixup exits tail_chain \
			tail_if tail_indirect tail_kernel cold loop displaced; do
			fx $scenario 4
		done
		fx conditions 36' -b 32m -x stackframes=100 -n 'kinst:fixture:fx_*: { @[stack()] = count(); }
		END { printa("%k count %@d\n", @); }'
	expect_equal "$err" ''
	expect_equal "$(without_offsets <<<"$out" | squeeze | awk '
		$1 == "count" { verdict[through && last ~ /entry_SYSCALL_64/ ? "whole" : "broken at " last]; through = 0 }
		{ last = $0; through += $1 == "fixture`fixture_repeat" }
		END { for (v in verdict) print v }')" whole
}

test_every_instruction_in_interrupts() {
	trace 'fx hardirq 3; fx softirq 3; fx nmi 3; fx kthread 3' -n '
		kinst::fx_inner:, kinst::fx_leaf: { @[probefunc, probename] = count(); }'
	expect_equal "$(awk 'NF { print $3 }' <<<"$out" | sort -u)" 12
}

# The workload checks the kernel's results.
test_every_instruction_of_real_functions() {
	local function probes=''
	for function in vfs_read vfs_write vfs_open path_openat link_path_walk handle_mm_fault \
		do_mmap tcp_sendmsg_locked tcp_v4_rcv ip_rcv copy_process do_exit try_to_wake_up \
		hrtimer_interrupt "$(grep -om 1 'anon_pipe_read$' /proc/kallsyms || echo pipe_read)"; do
		probes+="${probes:+, }kinst::$function:"
	done
	trace "workload $(scaled 1 20)" -n "$probes { @[probefunc] = count(); }"
	expect_equal "$(squeeze <<<"$out" | wc -l)" 15
}

test_an_offset_inside_an_instruction_is_refused() {
	run fbtrace -n "kinst::fx_loop:$(($(loop_offsets | sed -n 1p) + 1)) { }"
	expect_status 1
	expect_match "$err" 'fx_loop'
}

run_tests_with_fixture "$@"
