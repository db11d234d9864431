#!/usr/bin/env bash
# The syscall provider, against calls whose arguments and results tests/programs/cause.c knows.
# shellcheck disable=SC2016 # $target is D's
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh
# shellcheck source=tests/lib/tracing.sh
. tests/lib/tracing.sh

# "NAME NUMBER" for each call, from the headers of the guest's kernel.
numbers() {
	sed -n 's/^#define __NR_//p' "$VM_KERNEL_DIR/build/arch/x86/include/generated/uapi/asm/unistd_64.h"
}

test_lists_the_calls_of_this_kernel() {
	local events=(/sys/kernel/tracing/events/syscalls/sys_enter_*)
	fbtrace -ln 'syscall:::entry' | awk 'NR > 1 { print $3 }' | sort >"$tmp/names"
	expect_equal "$(comm -23 "$tmp/names" <(numbers | cut -d' ' -f1 | sort))" ''
	expect_equal "$(wc -l <"$tmp/names")" "$(printf '%s\n' "${events[@]}" | grep -vc ni_syscall)"
}

test_numbers_have_their_names() {
	local chosen
	# The renamed ones, and the newest.
	chosen=$(numbers | grep -E '^(stat|lstat|fstat|sendfile|uname|umount2|futex_waitv|cachestat|mseal) ')
	run fbtrace -qn 'syscall:::entry /pid == $target && arg0 == -1 && arg5 == -1/ { printf("%s\n", probefunc); }' \
		-c "cause numbered $(cut -d' ' -f2 <<<"$chosen" | xargs)"
	expect_status 0
	expect_equal "$out" "$(cut -d' ' -f1 <<<"$chosen")"
}

test_arguments_values_and_errno() {
	run fbtrace -qc 'cause calls' -n '
		syscall::getppid: /pid == $target/ { @[probename] = count(); }
		syscall::splice:entry /pid == $target/ {
			printf("splice %d %d %d %d %x %d\n", arg0, arg1, arg2, arg3, arg4, arg5);
			printf("typed %d %d\n", sizeof(args[0]), sizeof(args[4]));
			self->on = 1;
		}
		syscall::access:entry /self->on/ { self->path = arg0; }
		syscall::splice:return, syscall::lseek:return, syscall::access:return /self->on/ {
			printf("%s %d %d %d\n", probefunc, arg0, arg1, errno);
		}
		syscall::access:return /self->on/ { printf("%s\n", copyinstr(self->path)); }
		syscall::writev:, syscall::rt_sigreturn: /self->on/ { printf("%s %s\n", probefunc, probename); }
		END { printa("%s %@d\n", @); }'
	expect_status 0
	# No writev: that number belongs to the 32-bit getpid and to the x32 call.
	expect_equal "$out" "splice -11 12 -13 14 123456789ab 1
typed 4 8
splice -1 -1 9
lseek $((0x300000005)) $((0x300000005)) 0
access -1 -1 2
/no/such/file
rt_sigreturn entry
rt_sigreturn return
entry 1000
return 1000"
}

# The kernel renumbers an exec that succeeds as the execve of the new program's ABI.
test_an_exec_returns_as_itself() {
	run fbtrace -qc "cause exec $(command -v exec32) /bin/true" -n '
		syscall::execve:entry /pid == $target && execname == "cause"/ { self->on = 1; }
		syscall::exec*:entry, syscall::munmap:entry /self->on && execname != "true"/ { printf("%s\n", probefunc); }
		syscall::exec*:return /self->on/ { printf("%s %d %d %s\n", probefunc, arg0, errno, execname); }'
	expect_status 0
	expect_equal "$out" 'execve
execve -1 2 cause
execveat
execveat 0 0 exec32'
}

test_every_call_in_two_sessions_at_once() {
	local first script='syscall::: /execname == "cause"/ { @[probefunc, probename] = count(); }'
	start_tracer one -n "$script"
	start_tracer two -n "$script"
	cause calls
	stop_tracer one
	first=$out
	stop_tracer two
	expect_match "$out" 'getppid +entry +1000$'
	expect_match "$out" 'getppid +return +1000$'
	expect_output "$first"
}

test_every_argument_type_compiles() {
	fbtrace -lvn syscall:::entry | awk '/ entry$/ { call = $3 }
		/args\[/ { arg = substr($1, 1, 7); $1 = ""; if (!seen[$0]++) print "syscall::" call ":entry { trace(sizeof(" arg ")); }" }' >"$tmp/all.d"
	expect_true "$(wc -l <"$tmp/all.d") > 100"
	fbtrace -e -s "$tmp/all.d"
}

test_a_replay_has_the_argument_types() {
	fbtrace -q --record "$tmp/calls.fbt" -n 'syscall::splice:entry /pid == $target/ {}' -c 'cause calls'
	run fbtrace -q --replay "$tmp/calls.fbt" -n 'syscall::splice:entry { printf("%d %d", args[0], sizeof(args[0])); }'
	expect_output '-11 4'
}

run_tests "$@"
