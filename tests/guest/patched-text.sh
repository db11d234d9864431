#!/usr/bin/env bash
# A kernel that has rewritten its text at boot: calls go to the padding before functions, and with one
# CPU there are no lock prefixes. The cases share that boot, and the second CPU comes online once.
# guest: intel
# guest: append retbleed=stuff,force spectre_v2=retpoline slab_debug=Z maxcpus=1
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh
. tests/lib/hotplug.sh

test_what_must_not_be_probed_is_left_out() {
	grep -qi stuffing /sys/devices/system/cpu/vulnerabilities/retbleed ||
		skip 'this kernel has no call depth tracking'
	rmmod fixture
	run tests/guest/forbidden.sh test_what_must_not_be_probed_is_left_out
	insmod "$fixtures/fixture.ko"
	expect_status 0
}

test_stacks_and_returns() {
	trace 'fx chain 2; fx tail_chain' -x probes=int3 -n '
		fx_inner:entry { @[framearg("fx_outer", 2)] = count(); }
		fx_tail_chain:return { printf("%d\n", arg1); }'
	expect_output $'1111\n13 2'
}

test_returns_with_bpf() {
	NO_FIXTURE=1 tests/guest/bpf.sh returns_have_their_exit_and_true_value returns_by_static_calls \
		returns_by_static_calls_at_the_entry each_way_to_a_static_call who_denied_this
}

# In hexadecimal: the prefix that the atomic instruction of fx_op_locked() has now.
lock_prefix_of_fixture() {
	local start
	start=$(address_of fx_op_locked)
	kernel-bytes "$start" "$(printf %x $((0x$start + 16)))" | od -An -tx1 -v |
		grep -oE '(3e|f0) 48 ff 07' | cut -c -2
}

test_the_second_cpu_comes_online_under_probes() {
	need_hotplug
	expect_equal "$(lock_prefix_of_fixture)" 3e
	start_tracer one -Z -x probes=int3 -n 'kinst::fx_op_locked:, fbt::*clock*:, fbt::rcu_*:, fbt::*_idt*:,
		fbt::cpu_init*:, fbt::native_*: { hits++; } fx_op_locked:entry { @ = count(); }'
	fx displaced
	plug_second_cpu
	taskset -c 1 sh -c 'echo displaced >/proc/fixture'
	stop_tracer one
	expect_equal "$(squeeze <<<"$out")" 2
	expect_equal "$(lock_prefix_of_fixture)" f0
}

run_tests_with_fixture "$@"
