#!/usr/bin/env bash
# The profile provider: rates, CPUs coming and going, and the interrupted registers.
# shellcheck disable=SC2016 # $target is D's
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh
. tests/lib/hotplug.sh

teardown() {
	plug_second_cpu
}

# A loaded host makes timers late, and never early; only the emulator's stalls need the slack.
test_rates() {
	local ticks elapsed first second
	run fbtrace -qn '
		BEGIN { began = timestamp; }
		tick-50ms { ticks++; }
		profile-20hz { @[cpu] = count(); }
		tick-1s { printf("%d %d", ticks, (timestamp - began) / 50000000); exit(0); }
		END { printa(" %@d", @); }'
	expect_status 0
	read -r ticks elapsed first second <<<"$out"
	((elapsed >= 20)) || fail "a second passed in $elapsed periods of 50 ms"
	for count in "$ticks" "$first" "$second"; do
		((count >= 10 && count <= elapsed + 1)) || fail "$count firings in $elapsed periods"
	done
}

test_user_pc() {
	local begin end
	run fbtrace -qc 'cause spin' -n 'profile-499 /pid == $target/ { @[arg0 != 0, arg1] = count(); }
		END { printa("pc %d %u %@d\n", @); }'
	expect_status 0
	read -r _ begin end < <(grep ^loop <<<"$out")
	awk -v begin="$begin" -v end="$end" '$1 == "pc" && ($2 != 0) == ($3 != 0) { wrong = 1 }
		$1 == "pc" && $3 >= begin && $3 < end { inside += $4 }
		END { exit wrong || inside < 5 }' <<<"$out" || fail "$out"
}

test_the_stack_starts_at_the_kernel_pc() {
	run fbtrace -qn 'profile-97 /arg0 && pid == 0 && seen++ == 0/ { printf("%a", arg0); stack(); exit(0); }'
	expect_status 0
	expect_equal "$(awk 'NF { print $1 }' <<<"$out" | sed -n 2p)" "$(awk 'NF { print $1; exit }' <<<"$out")"
	expect_match "$out" 'vmlinux`do_idle\+'
}

seen_after() {
	sed -n "/^$1\$/,\$p" "$tmp/log" | grep -qx "$2"
}

# The tick starts on the CPU that goes away.
test_timers_survive_hotplug() {
	taskset -c 1 fbtrace -qn 'profile-50 { printf("profile %d\n", cpu); } tick-50 { printf("tick %d\n", cpu); }
		syscall::getpgid:entry /(int)arg0 == -1/ { printf("mark\n"); }' >"$tmp/log" &
	wait_for grep -qx 'profile 1' "$tmp/log"
	unplug_second_cpu
	cause numbered 121
	wait_for seen_after mark 'tick 0'
	wait_for seen_after mark 'profile 0'
	! seen_after mark 'profile 1' || fail "profile fired on a CPU that is offline"
	plug_second_cpu
	wait_for seen_after mark 'profile 1'
	# The session ends with a CPU missing.
	unplug_second_cpu
	kill -INT $!
	wait $!
}

test_too_many_timers_are_refused() {
	run fbtrace -qn 'tick-5000,tick-4999,tick-4998,tick-4997,tick-4996,tick-4995 {} BEGIN { exit(0); }'
	expect_match "$err" 'tick-4995'
}

run_tests "$@"
