#!/usr/bin/env bash
# The same tests, on the BPF backend.
BACKEND=bpf exec tests/guest/profile.sh "$@"
