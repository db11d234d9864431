#!/usr/bin/env bash
# Where entry probes go in real kernels.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh
# shellcheck source=scripts/lib/common.sh
. scripts/lib/common.sh

test_entry_sites_agree_with_the_graph() {
	local kernel
	for kernel in 6.1 6.12; do
		run entry_sites "$(kernel_dir "$kernel")/vmlinux"
		expect_status 0
		expect_no_match "$out" '^wrong'
		expect_match "$out" '^placed [3-9][0-9]{4} refused [1-9][0-9]{1,2}$'
	done
}

run_tests "$@"
