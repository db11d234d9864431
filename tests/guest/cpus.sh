#!/usr/bin/env bash
# CPUs that come and go, and the memory for their buffers.
# guest: append possible_cpus=256
# shellcheck disable=SC2016 # the dollar signs are another shell's
. tests/lib/harness.sh
. tests/lib/tracing.sh
. tests/lib/hotplug.sh

teardown() {
	echo 0 >/proc/sys/vm/nr_hugepages
	echo 0 >/proc/sys/vm/percpu_pagelist_high_fraction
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
	[ ! -e /proc/lockdep ] || skip "lockdep reports the kernel's own use of RCU for a kprobe there"
	start_tracer one -x backend=bpf -b 4k -n '
		fbt::native_play_dead:entry { printf("%d %d", cpu, stackdepth > 0); exit(3); }'
	! bpf_rings_are_freed || fail 'the rings do not show in /proc/vmallocinfo'
	unplug_second_cpu
	collect_tracer one
	expect_status 3
	expect_output '1 1'
	wait_for bpf_rings_are_freed
}

need_many_possible_cpus() {
	[ "$(</sys/devices/system/cpu/possible)" = 0-255 ] ||
		skip 'this kernel allows only the CPUs that the firmware lists'
}

test_cpus_that_are_only_possible_cost_no_buffers() {
	need_many_possible_cpus
	run fbtrace -qb 4m -x aggsize=4m -n 'BEGIN { @[1] = count(); exit(0); }'
	expect_output '1 1'
}

test_a_cpu_that_comes_online_gets_its_buffers() {
	local name script='fx_leaf:entry { @[cpu] = count(); } fx_leaf:entry /arg0 == 6/ { printf("on %d\n", cpu); }'
	unplug_second_cpu
	start_tracer live -n "$script"
	start_tracer recording --record "$tmp/run.fbt" -n "$script"
	plug_second_cpu
	taskset -c 1 sh -c 'echo chain 7 >/proc/fixture'
	for name in live recording; do
		stop_tracer $name
		expect_output $'on 1\n1 7'
	done
}

has_fired_on_the_second_cpu() {
	taskset -c 1 sh -c 'echo chain >/proc/fixture'
	grep -qx 1 "$tmp/one.out"
}

test_a_cpu_that_comes_online_gets_a_bpf_ring() {
	unplug_second_cpu
	start_tracer one -x backend=bpf -n 'fx_leaf:entry { printf("%d\n", cpu); }'
	plug_second_cpu
	wait_for has_fired_on_the_second_cpu
	stop_tracer one
	expect_match "$err" 'drops? on CPU 1$'
}

available() {
	awk '/^MemAvailable:/ { print int($2 / 1024) }' /proc/meminfo
}

# leave_available MEGABYTES: huge pages take the rest, and are quick to get and to give back.
leave_available() {
	local pages=/proc/sys/vm/nr_hugepages spare
	# Free pages on a CPU's own list do not count as available until it gives them back.
	echo 1000000 >/proc/sys/vm/percpu_pagelist_high_fraction
	echo 1 >/proc/sys/vm/compact_memory
	for _ in 1 2 3; do
		echo $(($(<$pages) + ($(available) - $1) / 2)) >$pages
	done
	# What is too scattered for them, as under KASAN, goes to a file in memory.
	spare=$(($(available) - $1))
	((spare <= 0)) || fallocate -l ${spare}M "$tmp/ballast"
}

test_a_cpu_with_no_room_for_buffers_starts_and_counts_its_firings() {
	unplug_second_cpu
	start_tracer one -b 64m -n 'fx_leaf:entry { @ = count(); }'
	leave_available 80
	plug_second_cpu
	taskset -c 1 sh -c 'echo chain 7 >/proc/fixture'
	taskset -c 0 sh -c 'echo chain 2 >/proc/fixture'
	stop_tracer one
	expect_equal "$(squeeze <<<"$out")" 2
	expect_equal "$(reported 'missed firings? on CPU 1')" 7
}

largest_bpf_array() {
	awk '/bpf_map_area|array_map_alloc/ && $2 > most { most = $2 } END { print most + 0 }' /proc/vmallocinfo
}

# A CPU's work space takes over 160 KB, so 256 of them would take 40 MB.
test_cpus_that_are_only_possible_get_no_bpf_work_space() {
	need_many_possible_cpus
	start_tracer one -x backend=bpf
	expect_true "$(largest_bpf_array) > 0 && $(largest_bpf_array) < 8 << 20"
	stop_tracer one
}

test_only_default_sizes_shrink_to_fit() {
	local script='fx_leaf:entry { @[arg0] = count(); }'
	leave_available 40
	trace 'fx chain 2' -n "$script"
	expect_equal "$(squeeze <<<"$out")" $'0 1\n1 1'
	expect_match "$err" '^fbtrace: buffer size lowered to [0-9]+[km]$'
	expect_match "$err" '^fbtrace: aggregation size lowered to [0-9]+[km]$'
	run fbtrace -qx bufresize=manual -n "$script BEGIN { exit(0); }"
	expect_status 1
	expect_match "$err" 'free memory'
	run fbtrace -qb 16m -n "$script BEGIN { exit(0); }"
	expect_status 1
	expect_match "$err" 'free memory'
}

# The rings are too small a part of fbtrace for a true shortage to be safe, so it is told of one.
test_only_a_default_bpf_ring_shrinks_to_fit() {
	local short=(unshare -m sh -c 'mount --bind "$0" /proc/meminfo && exec "$@"' "$tmp/meminfo")
	printf '%s\n' 'MemTotal: 2000000 kB' 'MemAvailable: 6000 kB' >"$tmp/meminfo"
	run "${short[@]}" fbtrace -qx backend=bpf -n 'BEGIN { trace(5); exit(0); }'
	expect_equal "$out, $err" '5, fbtrace: buffer size lowered to 1m'
	run "${short[@]}" fbtrace -qx backend=bpf -b 4m -n 'BEGIN { trace(5); exit(0); }'
	expect_output 5
}

run_tests_with_fixture "$@"
