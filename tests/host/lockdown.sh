#!/usr/bin/env bash
# Lockdown lasts until the next boot, so it gets guests of its own.
# host: boots a guest
. tests/lib/harness.sh

refused_under_lockdown() {
	run scripts/vm --kernel "$1" --timeout 600 -- bash -c '
		: <>/dev/fbtrace && echo opens
		mount -t securityfs none /sys/kernel/security
		echo confidentiality >/sys/kernel/security/lockdown
		(: <>/dev/fbtrace) 2>/dev/null || echo refused
		fbtrace -x backend=module -n "fbt::vfs_read:entry { exit(0); }"'
	expect_status 1
	expect_equal "$out" $'opens\nrefused'
	expect_match "$err" '^fbtrace: .*lock(ed )?down'
}

test_lockdown_on_6_1() {
	refused_under_lockdown 6.1
}

test_lockdown_on_6_12() {
	refused_under_lockdown 6.12
}

run_tests "$@"
