#!/usr/bin/env bash
# The same tests, on the BPF backend. What the compiler refuses does not depend on that.
BACKEND=bpf
. tests/lib/tracing.sh
insmod "$fixtures/fixture.ko" || exit
d-cases --only "${1-tst\.}" tests/d/*.cases
result=$?
rmmod fixture && exit "$result"
