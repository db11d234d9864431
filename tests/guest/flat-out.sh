#!/usr/bin/env bash
# A function called flat out on two CPUs loses no counted stack at the default buffer size.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh

# counts_every_stack LOAD FUNCTION CALLS [OPTION...]
counts_every_stack() {
	run fbtrace "${@:4}" -qn "fbt::$2:entry { @[stack()] = count(); }" -c "bench_load $1 $3 2"
	expect_status 0
	expect_equal "$err" ''
	expect_match "$out" 'entry_SYSCALL_64'
	expect_equal "$(awk -f tests/bench/figures.awk <<<"$out")" "counted $3"
}

# Each load's snapshots would fill the default buffers many times over.

test_shallow_stacks() {
	counts_every_stack shallow shmem_statfs 100000
}

test_shallow_stacks_by_int3() {
	counts_every_stack shallow shmem_statfs 100000 -x probes=int3
}

test_stacks_through_a_softirq() {
	counts_every_stack deep __udp_enqueue_schedule_skb 20000
}

test_shallow_stacks_on_bpf() {
	counts_every_stack shallow shmem_statfs 100000 -x backend=bpf
}

test_stacks_through_a_softirq_on_bpf() {
	counts_every_stack deep __udp_enqueue_schedule_skb 20000 -x backend=bpf
}

divide_between_kernels
run_tests "$@"
