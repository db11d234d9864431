#!/usr/bin/env bash
# --record on a live kernel. tests/host/guest-recordings.sh replays on another machine.
. tests/lib/harness.sh
. tests/lib/tracing.sh

counting='fbt::fx_leaf:entry { @ = count(); }'

teardown() {
	! mountpoint -q "$tmp/disk" || umount "$tmp/disk"
	[ ! -e /sys/module/twin_a ] || rmmod twin_a
}

test_only_firings_that_pass_a_predicate_are_kept() {
	trace 'fx chain 10' --record "$tmp/rec" -n 'fbt::fx_leaf:entry /arg0 % 5 == 1/ {}'
	run fbtrace -q --replay "$tmp/rec" -n 'fbt::fx_leaf:entry { printf("%d ", arg0); }'
	expect_output '1 6'
}

test_drops_replay_as_they_happened() {
	local live live_drops
	start_tracer main --record "$tmp/rec" -b 16k -n "$counting"
	freeze_tracer main
	fx chain 200
	stop_tracer main
	live=$out live_drops=$(reported drop)
	expect_true "live_drops > 0 && live + live_drops == 200"
	run fbtrace -q --replay "$tmp/rec" -n "$counting"
	expect_equal "$out $(reported drop)" "$live $live_drops"
}

has_saved_firings() {
	[ "$(fbtrace -q --replay "$tmp/disk/rec" -n "$counting" 2>/dev/null | squeeze)" = 10 ]
}

test_full_disk_leaves_a_file_that_opens() {
	mkdir "$tmp/disk"
	mount -t tmpfs -o size=16m tmpfs "$tmp/disk"
	start_tracer main --record "$tmp/disk/rec" -n "$counting"
	fx chain 10
	wait_for has_saved_firings
	run dd if=/dev/zero of="$tmp/disk/filler" bs=1M
	fx chain 1000
	collect_tracer main
	expect_status 1
	expect_match "$err" 'No space left on device; what it holds so far can be replayed'
	run fbtrace -q --replay "$tmp/disk/rec" -n "$counting"
	expect_status 0
	expect_true 'out >= 10 && out < 1010'
	expect_match "$err" "cut short after $((out + 1)) firings"
}

has_fired() {
	echo 1 >/sys/module/twin_a/parameters/run
	grep -q twin_a "$tmp/main.out"
}

test_probes_of_a_module_loaded_meanwhile() {
	local live script='fbt:twin_a:*inner:entry { printf("%s %d", probemod, id); stack(1); }'
	start_tracer main --record "$tmp/rec" -Zn "$script"
	insmod "$fixtures/twin_a.ko"
	wait_for has_fired
	stop_tracer main
	live=$out
	run fbtrace -q --replay "$tmp/rec" -Zn "$script"
	expect_output "$live"
}

divide_between_kernels
run_tests_with_fixture "$@"
