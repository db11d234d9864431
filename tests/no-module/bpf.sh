#!/usr/bin/env bash
# The BPF backend on a kernel that has no headers, so no module and no fixture. The expected values
# are those that the traced commands are given.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

reads='dd if=/dev/zero of=/dev/null bs=4321 count=25 status=none'

test_it_is_the_fallback() {
	run fbtrace -qn 'BEGIN { printf("%s\n", stringof(`init_task.comm)); exit(0); }'
	expect_status 0
	expect_match "$err" 'using the BPF backend'
	expect_equal "$out" swapper/0
}

test_entries_and_returns_with_types() {
	trace "$reads" -x backend=bpf -n '
		fbt::read_zero:entry /execname == "dd"/ { @["entry", args[2]] = count(); }
		fbt::read_zero:return /execname == "dd"/ { @["return", arg1] = count(); }'
	expect_output $'entry 4321 25\nreturn 4321 25'
}

test_named_arguments_of_callers_by_each_method() {
	local method
	for method in bb orc; do
		trace "$reads" -x backend=bpf -x unwind=$method -x stackargs -n '
			fbt::read_zero:entry /execname == "dd"/ { @[stack()] = count(); }'
		expect_equal "$err" ''
		expect_equal "$(without_offsets <<<"$out" | awk '/`/ { stack = stack $1 " "; next }
			NF { calls[stack] += $1; stack = "" } END { for (stack in calls) print stack calls[stack] }')" \
			'vmlinux`vfs_read vmlinux`ksys_read vmlinux`do_syscall_64 vmlinux`entry_SYSCALL_64_after_hwframe 25'
		expect_match "$out" '`ksys_read\+0x[0-9a-f]+ \(fd=0, buf=0x[0-9a-f]+, count=4321\)$'
	done
}

test_a_timer_unwinds_through_the_interrupt() {
	trace 'dd if=/dev/zero of=/dev/null bs=1M count=300 status=none' -x backend=bpf -n '
		profile-199 /execname == "dd" && arg0/ { @[stack(100)] = count(); }'
	expect_match "$out" '`read_zero\+'
	expect_match "$out" '`entry_SYSCALL_64_after_hwframe\+'
}

test_a_recording_answers_a_new_question() {
	trace "$reads" -x backend=bpf --record "$tmp/reads.fbt" -n '
		fbt::read_zero:entry /execname == "dd"/ { @ = count(); }'
	expect_output 25
	run fbtrace -q --replay "$tmp/reads.fbt" -n 'read_zero:entry { @[framearg("ksys_read", 2)] = count(); }'
	expect_output '4321 25'
}

run_tests "$@"
