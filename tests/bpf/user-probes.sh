#!/usr/bin/env bash
# The same tests, on the BPF backend.
BACKEND=bpf BACKENDS=bpf exec tests/guest/user-probes.sh "$@"
