#!/usr/bin/env bash
# The guest's CPU is sound enough that a fault in the kernel can be blamed on the module.
. tests/lib/harness.sh

test_cmpxchg16b_leaves_no_stray_flags() {
	run stray-flags
	expect_status 0
	expect_equal "$out" 0
}

run_tests "$@"
