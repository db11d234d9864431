#!/usr/bin/env bash
# Those tests of probes in programs that do not need the module.
BACKENDS=bpf exec tests/guest/user-probes.sh generated_programs_on_bpf recursion_types_stacks_and_constructors \
	long_jumps_and_tail_calls usdt_arguments_and_semaphores a_killed_tracer_leaves_nothing
