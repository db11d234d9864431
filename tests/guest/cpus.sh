#!/usr/bin/env bash
# CPUs that come and go, and the memory for their buffers.
# shellcheck disable=SC2016 # the backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh
. tests/lib/hotplug.sh

teardown() {
	plug_second_cpu
}

test_a_dying_cpu_can_end_the_session() {
	start_tracer one -n 'fbt::native_play_dead:entry { trace(cpu); exit(3); }'
	unplug_second_cpu
	collect_tracer one
	expect_status 3
	expect_output 1
}

bpf_rings_are_freed() {
	! grep -qE 'ringbuf' /proc/vmallocinfo
}

# The one record fills the ring past the mark at which the consumer is woken.
test_a_dying_cpu_leaves_no_bpf_ring_behind() {
	start_tracer one -x backend=bpf -b 4k -n '
		fbt::native_play_dead:entry { printf("%d %d", cpu, stackdepth > 0); exit(3); }'
	! bpf_rings_are_freed || fail 'the rings do not show in /proc/vmallocinfo'
	unplug_second_cpu
	collect_tracer one
	expect_status 3
	expect_output '1 1'
	wait_for bpf_rings_are_freed
}

run_tests_with_fixture "$@"
