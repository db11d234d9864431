#!/usr/bin/env bash
# The sdt provider, against tracefs and against events whose arguments are known.
# shellcheck disable=SC2016 # $target is D's
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh
# shellcheck source=tests/lib/tracing.sh
. tests/lib/tracing.sh

teardown() {
	[ ! -d /sys/module/tipc ] || wait_for rmmod tipc
	[ ! -d /sys/module/long_name ] || rmmod long_name
	rmmod ip6_udp_tunnel udp_tunnel 2>/dev/null || true
}

test_lists_every_event_of_tracefs() {
	fbtrace -lP sdt | awk 'NR > 1 { print $NF }' | sort >"$tmp/names"
	grep -v '^syscalls:' /sys/kernel/tracing/available_events | cut -d: -f2 | sort >"$tmp/events"
	expect_match "$(<"$tmp/events")" '^9p_client_req$'
	expect_equal "$(comm -13 "$tmp/names" "$tmp/events")" ''
}

test_typed_arguments_and_stack() {
	run fbtrace -qc 'cause calls' -n '
		sdt:::sys_enter /pid == $target && args[1] == 275/ { printf("splice %i %d\n", args[0]->di, arg2); }
		sdt:::signal_generate /pid == $target && args[0] == 10/ {
			printf("signal %d %d %s\n", arg0, args[2]->pid == $target, stringof(args[2]->comm));
			stack();
		}'
	expect_status 0
	expect_equal "$(head -n 2 <<<"$out")" $'splice -11 0\nsignal 10 1 cause'
	# The compiler may leave the tracepoint's inline function as a function of its own.
	expect_match "$(grep '`' <<<"$out" | sed '1{/`trace_signal_generate+/d}' | sed -n 1p)" 'vmlinux`__send_signal_locked\+'
	expect_match "$out" 'vmlinux`entry_SYSCALL_64_after_hwframe'
}

# The last argument, NUMA_NO_NODE, is a negative int that the callback finds on the stack.
test_narrow_and_stacked_arguments() {
	run fbtrace -qc 'cause calls' -n 'sdt:::kmalloc /pid == $target && seen++ == 0/ { printf("%d %d\n", arg5, args[5]); }'
	expect_status 0
	expect_equal "$out" '-1 -1'
}

test_a_module_comes_and_goes_twice() {
	needs_module 'it arms a module that loads later'
	start_tracer sdt -Zn 'sdt:tipc::tipc_sk_* /execname == "cause" && probename == "tipc_sk_create"/ { @[probemod] = count(); }'
	for _ in 1 2; do
		modprobe tipc
		cause tipc
		wait_for rmmod tipc
	done
	stop_tracer sdt
	expect_output 'tipc 6'
}

test_one_that_cannot_be_enabled_does_not_stop_the_others() {
	insmod "$fixtures/long_name.ko"
	run fbtrace -qc 'cause calls' -n 'sdt:long_name:: { trace(arg0); }
		sdt:::sys_enter /pid == $target && arg1 == 110/ { @getppid = count(); }'
	expect_status 0
	expect_match "$err" 'sdt:long_name::fx_a_name.*: the name of .* is too long$'
	expect_equal "$(squeeze <<<"$out")" 1000
}

test_every_tracepoint_at_once() {
	run fbtrace -qc 'cause calls' -n 'sdt:vmlinux:: { @all[stack(1)] = count(); }
		sdt:::sys_enter /pid == $target && arg1 == 110/ { @getppid = count(); }
		END { trunc(@all); }'
	expect_status 0
	expect_equal "$(squeeze <<<"$out")" 1000
}

run_tests "$@"
