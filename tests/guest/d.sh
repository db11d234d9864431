#!/usr/bin/env bash
# The D tests, against the module.
insmod "$VM_MODULE_DIR/fixture/fixture.ko" || exit
d-cases ${TEST_HALF:+--half "$TEST_HALF"} "$@" tests/d/*.cases
result=$?
rmmod fixture && exit "$result"
