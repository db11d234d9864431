#!/usr/bin/env bash
# The completion of probe names on a real kernel, by asking fbtrace and by guessing from symbols.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh
# shellcheck source=tests/lib/completion.sh
. tests/lib/completion.sh

test_from_fbtrace() {
	expect_equal "$(completions 'fbtrace -n fbt::vfs_readl')" 'vfs_readlink:entry vfs_readlink:return'
	expect_equal "$(completions 'fbtrace -n sdt:::sched_swi')" sched_switch
}

test_the_guess_has_the_same_system_calls_and_named_probes() {
	local listed
	# shellcheck disable=SC2317 # the completion calls it
	_fbtrace_symbols() { grep __syscall_meta__ /proc/kallsyms; }
	listed=$(fbtrace -l -P dtrace -P syscall -P profile -P proc -P sched |
		awk 'NR > 1 { print $2, $2 == "syscall" ? $3 : "", $NF }' | sort)
	# The kernel also describes calls that only its other ABIs have.
	expect_equal "$(_fbtrace_guess syscall '' | awk -F: '{ print $1, $3, $4 }' | sort | comm -13 - <(echo "$listed"))" ''
}

divide_between_kernels
run_tests "$@"
