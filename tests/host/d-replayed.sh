#!/usr/bin/env bash
# Some topics of the D tests again, each script recorded and then replayed.
exec d-cases --none --replay "$@" tests/d/{clauses,destructive,histograms,speculation,translators,types,variables}.cases
