#!/usr/bin/env bash
# What a script learns of threads, processes and clocks, in each backend and in a replay.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

# The thread that calls execve() takes over the leader's id and time of birth.
test_a_thread_keeps_its_variables_through_exec() {
	local backend script='
		self long v;
		vfs_write:entry /pid == $target && arg2 > 100/ {
			@inherited = sum(self->v != 0);
			self->v = arg2;
			self->by_size[arg2] = 1;
		}
		vfs_write:entry /pid == $target && execname == "echo"/ {
			printf("%d %d %d\n", self->v, self->by_size[111], self->by_size[222]);
		}'
	for backend in module bpf; do
		run fbtrace -qx backend=$backend -n "$script" -c 'thread-exec /bin/echo'
		expect_output $'222 0 1\n0'
	done
}

# Each name comes after a longer one and after a shorter one, and must make the same key.
test_execname_of_every_length() {
	local length name=abcdefghijklmnopq expected=''
	for length in {17..1} {1..17}; do
		echo "printf %s '${name:0:length}' >/proc/self/comm; echo chain >/proc/fixture"
	done >"$tmp/job"
	for length in {1..15}; do
		expected+="${name:0:length} $((length < 15 ? 2 : 6))"$'\n'
	done
	run fbtrace -q -x aggsortkey -c "bash $tmp/job" \
		-n 'fx_leaf:entry { @[execname] = count(); } END { printa("%s %@d\n", @); }'
	expect_output "${expected%$'\n'}"
}

# In the namespace, the consumer is 1 and has a parent outside; the shell leads a new session.
test_ids_are_those_of_the_consumers_namespace() {
	local backend shell script='fx_leaf:entry {
		printf("%d %d %d %d %d %d %d\n", pid, curpsinfo->pr_pid, curlwpsinfo->pr_lwpid,
		    curpsinfo->pr_pgid, curpsinfo->pr_sid, curpsinfo->pr_ppid,
		    ((psinfo_t *)curthread->real_parent->real_parent)->pr_pid);
	}'
	echo "echo \$\$ >$tmp/shell; echo chain >/proc/fixture" >"$tmp/job"
	for backend in module bpf; do
		run unshare -pf fbtrace -qx backend=$backend --record "$tmp/run.fbt" -n "$script" \
			-c "setsid sh $tmp/job"
		shell=$(<"$tmp/shell")
		expect_output "$shell $shell $shell $shell $shell 1 0"
	done
	run fbtrace -q --replay "$tmp/run.fbt" -n "$script"
	expect_output "$shell $shell $shell $shell $shell 1 0"
}

# BPF cannot fetch through a choice, and in the first namespace an id must not be one.
test_an_id_can_be_part_of_an_address_with_bpf() {
	trace 'fx chain' -x backend=bpf -n 'fx_leaf:entry { trace(stringof(&curthread->comm[0] + (curpsinfo->pr_pid - pid))); }'
	expect_output sh
}

# Here /proc still shows the outer namespace. Each subshell is a process, so the consumer is 5.
test_ancestors_are_those_of_the_namespace_with_no_kernel() {
	run unshare -pf bash -c '(:; (:; (:; fbtrace -qx backend=none -n "$0"; :); :); :); :' '
		BEGIN { printf("%d %d %d %d", pid, progenyof(3), progenyof(1), progenyof(6)); exit(0); }'
	expect_output '5 1 1 0'
}

# is_between LOW VALUE HIGH
is_between() {
	expect_true "$1 <= $2 && $2 <= $3"
}

# The replay's BEGIN is made up, from the clocks that the recording saved as it began.
test_clocks_hold_in_a_time_namespace() {
	local case before
	for case in bpf:-3 bpf:100000 module:100000; do
		before=$EPOCHSECONDS
		run timeout 60 unshare -Tf --monotonic="${case#*:}" fbtrace -qx backend="${case%:*}" \
			--record "$tmp/run.fbt" -n 'fx_leaf:entry { trace(walltimestamp / 1000000000); }' \
			-c 'sh -c "echo chain >/proc/fixture"'
		expect_status 0
		is_between "$before" "${out:-0}" "$EPOCHSECONDS"
		run fbtrace -q --replay "$tmp/run.fbt" -n 'BEGIN { trace(walltimestamp / 1000000000); exit(0); }'
		is_between "$before" "${out:-0}" "$EPOCHSECONDS"
	done
}

# The kernel reports a task that has yet to run as runnable.
test_a_new_thread_is_runnable() {
	trace '/bin/true' -n 'proc:::lwp-create /pid == $target/ {
		printf("%c %d\n", args[0]->pr_sname, args[0]->pr_state == SRUN);
	}'
	expect_output 'R 1'
}

# A thread that is in a call has run for some of that time; the tick is far longer than these calls.
test_vtimestamp_is_finer_than_the_tick_when_time_is_stolen() {
	run fbtrace -qn 'BEGIN { trace(offsetof(struct rq, clock)); exit(0); }'
	expect_status 0
	insmod "$fixtures/steal.ko" clock="$(printf %#x $((16#$(address_of runqueues) + out)))"
	rmmod steal
	trace 'sleep 0.1; fx chain 500' -n '
		long advanced, backwards;
		self uint64_t v;
		fx_leaf:entry /self->v/ { advanced += vtimestamp > self->v; backwards += vtimestamp < self->v; }
		fx_leaf:entry { self->v = vtimestamp; }
		fx_leaf:entry /arg0 == 0/ { first = vtimestamp; began = timestamp; }
		fx_leaf:entry /arg0 == 499/ { excess = (long)(vtimestamp - first) - (long)(timestamp - began); }
		END { printf("%d %d %d", advanced > 450, backwards, excess < 10000000); }'
	expect_output '1 0 1'
}

divide_between_kernels vtimestamp
run_tests_with_fixture "$@"
