#!/usr/bin/env bash
# The D tests that need no kernel.
exec d-cases --none "$@" tests/d/*.cases
