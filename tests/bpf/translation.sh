#!/usr/bin/env bash
# More generated scripts than `make test` has time for.
SOAK=1 exec tests/guest/bpf-translation.sh "$@"
