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

run_tests_with_fixture "$@"
