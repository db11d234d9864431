#!/usr/bin/env bash
# Today's bpftrace, DTrace and perf count the same calls as fbtrace, and see the same callers.
# guest: peers
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

load="$PWD/build/tests/bench_load shallow 37"

# Of any tracer's output: the kernel's functions, in their order.
frames() {
	grep -oE '[A-Za-z_0-9]+\+(0x)?[0-9a-f]+' | sed 's/+.*//' | grep -v '^shmem_statfs$' | xargs
}

# Sets $ours to the callers that fbtrace sees.
trace_ourselves() {
	run fbtrace -qn 'fbt::shmem_statfs:entry { @[stack()] = count(); }' -c "$load"
	expect_match "$out" '^ +37$'
	ours=$(frames <<<"$out")
	expect_match "$ours" 'user_statfs .*entry_SYSCALL_64_after_hwframe$'
}

test_bpftrace() {
	trace_ourselves
	run bpftrace -e 'kprobe:shmem_statfs { @[kstack] = count(); } fexit:shmem_statfs { @left = count(); }' \
		-c "$load"
	expect_match "$out" '^\]: 37$'
	expect_match "$out" '^@left: 37$'
	expect_equal "$(frames <<<"$out")" "$ours"
}

test_dtrace() {
	[ "$VM_KERNEL" = 6.12 ] || dtrace -qn 'BEGIN { exit(0); }' ||
		skip "DTrace's own library does not compile against this kernel's types"
	trace_ourselves
	run dtrace -qn 'fbt::shmem_statfs:entry { @[stack()] = count(); }' -c "$load"
	expect_match "$out" '^ +37$'
	expect_match "$(frames <<<"$out")" "$ours\$"
}

test_perf() {
	trace_ourselves
	echo 'p:statfs shmem_statfs' >"$tracefs/kprobe_events"
	# shellcheck disable=SC2086 # a command and its arguments
	perf record -q -o "$tmp/perf.data" -g -e kprobes:statfs -- $load >/dev/null
	: >"$tracefs/kprobe_events"
	run perf script -i "$tmp/perf.data" -F event,ip,sym,symoff
	expect_equal "$(grep -c kprobes:statfs <<<"$out")" 37
	expect_equal "$(awk '/^$/ { exit } $1 ~ /^ffffffff/' <<<"$out" | frames)" "$ours"
}

run_tests "$@"
