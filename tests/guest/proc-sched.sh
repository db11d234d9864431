#!/usr/bin/env bash
# The proc and sched providers, against the counts that tests/programs/cause.c causes.
# shellcheck disable=SC2016 # $target is D's
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh

test_processes_threads_and_signals() {
	cd "$tmp"
	run fbtrace -qc 'cause processes' -n '
		proc:::create /pid == $target/ { @["create", args[0]->pr_ppid == $target] = count(); }
		proc:::lwp-create /progenyof($target)/ { @[probename, args[0]->pr_lwpid == args[1]->pr_pid] = count(); }
		proc:::start, proc:::lwp-start /ppid == $target/ { @[probename, pid == tid] = count(); }
		proc:::exit /execname == "child"/ { @[probename, args[0]] = count(); }
		proc:::lwp-exit /execname == "child"/ { @[probename, 0] = count(); }
		proc:::signal-send, proc:::signal-discard /pid == $target && args[1]->pr_fname == "receiver"/ {
			@[probename, args[2]] = count();
		}
		proc:::signal-handle /execname == "receiver" && args[1]->si_signo == args[0]/ {
			@[probename, args[0]] = count();
			handler = arg2;
		}
		END { printa("%s %d %@d\n", @); printf("handler 0x%x\n", handler); }'
	expect_status 0
	expect_equal "$(grep -v ^handler <<<"$out" | LC_ALL=C sort)" 'create 1 11
exit 1 6
exit 2 3
exit 3 1
lwp-create 0 40
lwp-create 1 11
lwp-exit 0 50
lwp-start 0 40
lwp-start 1 11
signal-discard 12 3
signal-handle 10 5
signal-send 10 5
signal-send 12 3
signal-send 9 1
start 1 11'
	expect_match "$(grep ^handler <<<"$out" | uniq -c)" '^ *2 handler 0x'
}

test_exec() {
	local exec32
	exec32=$(command -v exec32)
	run fbtrace -qc "cause exec $exec32 /bin/true" -n '
		proc:::exec /pid == $target && execname == "cause"/ { self->on = 1; }
		proc:::exec /self->on/ { printf("%s runs %s\n", execname, stringof(args[0])); }
		proc:::exec-failure /self->on/ { printf("error %d\n", args[0]); }
		proc:::exec-success /self->on/ { printf("now %s\n", execname); }'
	expect_status 0
	expect_equal "$out" "cause runs /no/such/program
error 2
cause runs $exec32
now exec32
exec32 runs /bin/true
now true"
}

test_off_cpu_time_stack_and_waker() {
	run fbtrace -qc 'cause sleeps' -n '
		syscall::read:entry /execname == "sleeper"/ { self->reading = 1; }
		syscall::read:return { self->reading = 0; }
		sched:::off-cpu /self->reading && curthread->__state/ { self->off = timestamp; }
		sched:::on-cpu /self->off/ {
			@slept[timestamp - self->off >= 20000000] = count();
			@stacks[stack()] = count();
			self->off = 0;
		}
		syscall::write: { self->writing = probename == "entry"; }
		sched:::wakeup /args[1]->pr_fname == "sleeper" && self->writing/ { @wakers[pid == $target] = count(); }
		sched:::off-cpu { next[cpu] = args[0]->pr_lwpid + 1; }
		sched:::on-cpu /next[cpu] && next[cpu] != tid + 1/ { printf("%d came instead of %d\n", tid, next[cpu] - 1); }
		END { printa("slept %d %@d\n", @slept); printa("woken %d %@d\n", @wakers); printa(@stacks); }'
	expect_status 0
	expect_match "$(cut -d+ -f1 <<<"$out" | xargs)" \
		'^slept 1 10 woken 1 10 vmlinux`__schedule vmlinux`schedule vmlinux`(anon_)?pipe_read .*`entry_SYSCALL_64_after_hwframe 10$'
}

run_tests "$@"
