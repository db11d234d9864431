#!/usr/bin/env bash
# --record under the ring and fill policies, and what freopen() and a replay do under -w.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh

# The none backend's timers, which together fire as fast as they can be taken.
ticks=$(seq -s , -f 'tick-%gus' 200 299)

# replayed_times [PROBES]
replayed_times() {
	run fbtrace -q --replay "$tmp/rec" -n "${1-$ticks}"' { printf("%d\n", timestamp); }'
	expect_status 0
}

test_the_last_of_a_million_firings() {
	local kept live
	run fbtrace -x backend=none -x bufpolicy=ring -b 256k -q --record "$tmp/rec" \
		-n "$ticks"' { printf("%d\n", timestamp); n++; }' -n "$ticks /n == 1000000/ { exit(0); }"
	expect_status 0
	live=$out
	[ "$(stat -c %s "$tmp/rec")" -lt $((256 << 10)) ] || fail 'the file holds more than the ring'
	replayed_times
	kept=$(wc -l <<<"$out")
	[ "$kept" -gt 500 ] || fail "only $kept firings were kept"
	expect_equal "$out" "$(tail -n "$kept" <<<"$live")"
	expect_equal "$(grep -v 'missed firing' <<<"$err")" \
		"fbtrace: $tmp/rec has the last firings of its run; $((1000000 - kept + 1)) before them were overwritten"
}

test_a_signal_writes_it_out() {
	local live
	fbtrace -x backend=none -x bufpolicy=ring -b 8k -qw --record "$tmp/rec" \
		-n 'tick-200us { printf("%d\n", timestamp); }' -n 'tick-200us /++n == 500/ { raise(SIGTERM); }' >"$tmp/live"
	live=$(<"$tmp/live")
	replayed_times tick-200us
	[ "$(wc -l <<<"$out")" -gt 10 ] || fail "too few firings: $out"
	expect_equal "$out" "$(tail -n "$(wc -l <<<"$out")" <<<"$live")"
}

test_fill_keeps_the_first_firings() {
	local live
	run fbtrace -x backend=none -x bufpolicy=fill -b 16k -q --record "$tmp/rec" -n "$ticks"' { @ = count(); }'
	expect_status 0
	live=$((out))
	replayed_times
	expect_equal "$(wc -l <<<"$out") $err" "$live "
	((live > 30 && live < 60)) || fail "$live firings do not fill 16k"
}

test_traced_text_cannot_lead_freopen_elsewhere() {
	mkdir -p "$tmp/logs/__"
	run fbtrace -x backend=none -qw -o "$tmp/first" -n 'BEGIN { up = "../up"; dots = ".."; printf("a\n");
		freopen("'"$tmp"'/logs/%s", up); printf("b\n"); freopen("'"$tmp"'/logs/%s/x", dots); printf("c\n");
		freopen(""); printf("d\n"); exit(0); }'
	expect_equal "$status $out$err" '0 '
	expect_equal "$(cd "$tmp" && grep -r . first logs | sort | xargs)" 'first:a first:d logs/.._up:b logs/__/x:c'
}

test_a_commands_output_stays_out_of_json() {
	run fbtrace -x backend=none -x oformat=json -qwn 'BEGIN { system("echo plain"); exit(0); }'
	expect_equal "$err" plain
	expect_no_match "$out" plain
}

test_a_replay_performs_nothing() {
	local script='BEGIN { system("touch '"$tmp"'/ran"); freopen("'"$tmp"'/file"); raise(SIGUSR1); printf("here"); exit(0); }'
	fbtrace -x backend=none -q --record "$tmp/rec" -n 'BEGIN { exit(0); }'
	run fbtrace -qw --replay "$tmp/rec" -n "$script"
	expect_equal "$status $out $err" '0 here fbtrace: a replay performs no destructive actions'
	expect_equal "$(compgen -G "$tmp/ran" || true)$(compgen -G "$tmp/file" || true)" ''
}

run_tests "$@"
