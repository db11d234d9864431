#!/usr/bin/env bash
# Who may open the device, what the module believes, and the stated limits.
# Lockdown cannot be undone, so it is in tests/host/lockdown.sh.
. tests/lib/harness.sh
. tests/lib/tracing.sh

# opens_device WRAPPER...: through a node that anyone may open, so that only the module can refuse.
opens_device() {
	"$@" sh -c ": <>$tmp/device" 2>/dev/null
}

test_only_full_root_opens_the_device() {
	local wrapper
	expect_equal "$(stat -c '%a %U' /dev/fbtrace)" '600 root'
	chmod 755 "$tmp"
	cp -a /dev/fbtrace "$tmp/device"
	chmod 666 "$tmp/device"
	opens_device env
	for wrapper in 'setpriv --reuid=1000 --regid=1000 --clear-groups' \
		'setpriv --bounding-set=-all' \
		'setpriv --bounding-set=-all,+sys_admin' \
		'setpriv --bounding-set=-sys_admin' \
		'setpriv --bounding-set=-sys_module' \
		'unshare --user --map-root-user'; do
		# shellcheck disable=SC2086 # the wrapper is several words
		{ $wrapper true && ! opens_device $wrapper; } || fail "not refused under: $wrapper"
	done
}

test_a_user_is_told_what_is_missing() {
	run setpriv --reuid=1000 --regid=1000 --clear-groups /proc/self/fd/3 \
		-n 'fbt::vfs_read:entry { exit(0); }' 3<"$(command -v fbtrace)"
	expect_status 1
	expect_match "$err" 'needs root'
}

test_bad_requests_and_scribbled_rings() {
	local seed
	seed=$(scaled 1 "$RANDOM")
	echo "seed $seed"
	kernel_text >"$tmp/text"
	bad-requests "$(address_of fx_loop)" "$(address_of notify_die)" "$(scaled 24 300)" "$seed"
	expect_text "$tmp/text"
}

test_oversized_buffers_are_refused() {
	local option
	for option in bufsize aggsize dynvarsize; do
		run fbtrace -x "$option=1025g" -n 'BEGIN { exit(0); }'
		expect_true "$status != 0"
		expect_match "$err" "$option"
	done
}

# Within the limits, but more than the machine has: it must not wake the out-of-memory killer.
test_buffers_that_do_not_fit_are_refused() {
	local kills
	kills=$(grep oom_kill /proc/vmstat)
	run fbtrace -x bufsize=1g -x aggsize=1g -n 'fx_leaf:entry { @[arg0] = count(); } BEGIN { exit(0); }'
	expect_match "$err" 'memory|lowered'
	expect_equal "$(grep oom_kill /proc/vmstat)" "$kills"
}

run_tests_with_fixture "$@"
