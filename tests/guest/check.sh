#!/usr/bin/env bash
# The block analysis of the running kernel and its modules, patched as they are, against ORC.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh

test_live_kernel_agrees_with_orc() {
	grep -qw __start_orc_unwind /proc/kallsyms || skip 'this kernel has no ORC tables'
	run fbunwind check --live --json
	expect_status 0
	jq -e '.disagree == 0 and .agree >= 0.999 * .call_sites and
		.agree + .undecided == .call_sites and .without_orc < .call_sites / 1000 and
		.functions > 40000 and .call_sites > 160000' <<<"$out" || fail "$out"
}

test_explain_a_function_of_a_module() {
	insmod "$VM_MODULE_DIR/fixture/fixture.ko"
	run fbunwind explain 'fixture`fx_inner+0' --live
	rmmod fixture
	expect_status 0
	expect_match "$out" 'frame: cfa=rsp\+0x8; f=rdi, i=rsi$'
}

run_tests "$@"
