#!/usr/bin/env bash
# -x oformat=pprof, read by `go tool pprof`.
. tests/lib/harness.sh
. tests/lib/recordings.sh

# pprof SCRIPT FLAG...: over the recordings in the array $files.
pprof() {
	fbtrace -q --replay "${files[@]}" -x oformat=pprof -o "$tmp/profile" -n "$1"
	run go tool pprof "${@:2}" "$tmp/profile"
	expect_status 0
	expect_equal "$err" ''
}

test_stacks_and_values() {
	local files=("$kept")
	pprof 'fbt::vfs_write:entry { @calls[stack()] = count(); @bytes[stack(), execname] = sum(arg2); }' -top -cum
	expect_match "$out" '^Type: calls$'
	expect_match "$out" '^ +3 +100% +100% +3 +100% +ksys_write$'
	expect_match "$out" '^ +0 +0% .* 3 +100% +do_syscall_64$'
	run go tool pprof -sample_index=bytes -traces "$tmp/profile"
	expect_match "$out" '^ +key1: +sh$'
	expect_equal "$(grep -A 1 ' 14   ' <<<"$out" | xargs)" '14 ksys_write do_syscall_64'
}

test_hosts_are_labels() {
	local files=("$tmp/a" "$tmp/b") script='fbt::vfs_write:entry { @[stack()] = count(); }'
	make-recording "$tmp/a" host=alpha kernel=1.0 --repeat 1 "$kept"
	make-recording "$tmp/b" host=beta kernel=2.0 --repeat 3 "$kept"
	pprof "$script" -tags
	expect_equal "$(tr -d '()' <<<"$out" | xargs)" \
		'host: Total 12.0 9.0 75.00%: beta 3.0 25.00%: alpha kernel: Total 12.0 9.0 75.00%: 2.0 3.0 25.00%: 1.0'
	pprof "$script" -tagfocus=host=alpha -top
	expect_match "$out" '^ +3 .* ksys_write$'
}

test_hostile_strings_stay_text() {
	local files=("$tmp/rec")
	hostile_recording "$tmp/rec"
	pprof 'fbt:::entry { @[copyinstr(0x1000)] = sum(arg0); }' -top
	expect_match "$out" '^ +2 .*\]\]></text><script>window.broken=1</script>&amp;$'
	expect_match "$out" '^ +4 .* two\\nlines\\r$'
	expect_match "$out" '^ +7 .* café 🔥$'
	expect_no_match "$out" $'\033'
}

test_empty_profile_opens() {
	local files=("$kept")
	pprof 'BEGIN {}' -raw
	expect_match "$out" '^samples/count'
}

# One has no aggregation's rows and another no stack(), yet they must have the same sample types.
test_intervals_open_alone_and_merge() {
	local files file times=()
	printf '%s 1 f 1 %s x\n' 1000000000 0 2100000000 7 2200000000 7 3500000000 5 | make-recording "$tmp/rec"
	fbtrace -q --replay "$tmp/rec" -x oformat=pprof -x interval=1s -o "$tmp/p.pb.gz" \
		-n 'fbt:::entry /arg0/ { @bytes[execname] = sum(arg0); } fbt:::entry /!arg0/ { stack(); }'
	files=("$tmp"/p-*.pb.gz)
	for file in "${files[@]}"; do
		run env TZ=UTC go tool pprof -raw "$file"
		expect_match "$out" '^bytes/count.* stacks/count'
		times+=("$(awk '$1 == "Time:" { print $3 } $1 == "Duration:" { print $2 }' <<<"$out" | xargs)")
	done
	expect_equal "${times[*]}" '01:46:41 1s 01:46:42 1s 01:46:43 500m'
	expect_match "$(go tool pprof -top "${files[1]}")" '^ +14 +100% .* x$'
	expect_match "$(go tool pprof -top "${files[@]}")" '^ +19 +100% .* x$'
}

run_tests "$@"
