#!/usr/bin/env bash
# Those tests of fbunwind in tests/guest/ that need no module.
set -e
NO_FIXTURE=1 tests/guest/bt.sh a_sleeping_process_by_each_method threads_that_keep_waking \
	a_dump_of_this_kernel_against_its_file symbols_of_vmlinux_equal_kallsyms hidden_addresses_and_a_bad_cache
tests/guest/check.sh live_kernel_agrees_with_orc
