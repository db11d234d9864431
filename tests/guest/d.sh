#!/usr/bin/env bash
# The D tests, against the module.
insmod "$VM_MODULE_DIR/fixture/fixture.ko" || exit
d-cases ${TEST_HALF:+--half "$TEST_HALF"} "$@" tests/d/*.cases
result=$?
d-cases --replay --kernel-only "$@" tests/d/{speculation,translators}.cases || result=1
rmmod fixture && exit "$result"
