#!/usr/bin/env bash
# --record and --replay, as far as they go without a kernel.
# shellcheck disable=SC2016 # the dollars are D's
. tests/lib/harness.sh
. tests/lib/recordings.sh

ticking='tick-10ms { printf("%d\n", n++); }'

record() {
	fbtrace -q -x backend=none --record "$@"
}

has_lines() {
	[ "$(wc -l <"$2")" -ge "$1" ]
}

replays_lines() {
	[ "$(fbtrace -q --replay "$2" -n "$ticking" 2>/dev/null | wc -l)" -ge "$1" ]
}

test_replay_prints_what_live_printed() {
	local script='BEGIN, tick-5ms, END { printf("%d %d %d %d %d", timestamp, walltimestamp, rand(), $pid, $target); }
		tick-5ms /++n == 5/ { @[probename] = sum(1 / (n - 5)); } tick-5ms /n == 7/ { @[probename] = sum(n); exit(3); }'
	run fbtrace -x backend=none --record "$tmp/rec" -p $$ -n "$script"
	expect_status 3
	expect_match "$err" 'divide-by-zero'
	local live=$out live_errors=$err
	run fbtrace --replay "$tmp/rec" -n "$script"
	expect_status 3
	expect_equal "$out" "$live"
	expect_equal "$err" "$live_errors"
}

# Callers' arguments that were unknown when it was made may since have become provable.
test_format_1_still_opens() {
	local provable='s/\(fd\|nr\)=[^,)]*/\1=?/'
	run fbtrace --replay "$kept" -s "${kept%.fbt}.d"
	expect_equal "$(sed "$provable" <<<"$out")$err" "$(<"${kept%.fbt}.out")"
}

# A later release may prove more arguments.
test_format_2_still_opens() {
	local provable='/`descend/! s/ (.*//'
	run fbtrace --replay "$kept_with_processes" -s "${kept_with_processes%.fbt}.d"
	expect_equal "$(sed "$provable" <<<"$out")$err" "$(sed "$provable" "${kept_with_processes%.fbt}.out")"
}

test_each_file_has_its_own_processes() {
	run fbtrace -q --replay "$kept_with_processes" "$kept" "$kept_with_processes" -x oformat=folded \
		-n 'fbt::*getsid:entry, fbt::vfs_write:entry { @[ustack(1)] = count(); }'
	expect_equal "$(grep -c '`leaf_... 2$' <<<"$out")$err" 3
	expect_match "$out" '^\[[^`]*\] 3$'
}

test_unrecorded_memory_is_an_error() {
	run fbtrace -q --replay "$kept" -n 'fbt::vfs_write:entry { trace(args[0]->f_inode->i_ino); }
		fbt::vfs_write:entry { printf("%d ", args[2]); }'
	expect_equal "$out" '4 4 6 '
	expect_equal "$(grep -c 'memory not recorded' <<<"$err")" 3
}

test_lost_symbols_leave_the_firings() {
	cp "$kept" "$tmp/rec"
	printf XXXX | dd of="$tmp/rec" bs=1 seek=10000 conv=notrunc status=none
	run fbtrace -q --replay "$tmp/rec" -n 'fbt::vfs_write:entry { @[stack()] = sum(arg2); }'
	expect_status 0
	expect_match "$out" '^ +14$'
	expect_match "$err" 'code, symbols or types are lost'
}

test_file_is_private() {
	install -m 644 /dev/null "$tmp/rec"
	(umask 0 && record "$tmp/rec" -n 'BEGIN { exit(0); }')
	expect_equal "$(stat -c %a "$tmp/rec")" 600
}

test_failed_start_keeps_the_old_file() {
	mkdir "$tmp/folder"
	echo precious >"$tmp/folder/rec"
	run record "$tmp/folder/rec" -n 'BEGIN { oops'
	expect_status 1
	run record "$tmp/folder/rec" -n 'BEGIN {}' -c /no/such/program
	expect_status 1
	run record "$tmp/folder/rec" -n 'BEGIN {}' -o /no/such/folder/out
	expect_status 1
	expect_equal "$(ls -A "$tmp/folder") $(<"$tmp/folder/rec")" 'rec precious'
}

test_unwritable_path_is_refused() {
	run record "$tmp/none/rec" -n 'BEGIN { printf("ran"); exit(0); }'
	expect_status 1
	expect_equal "$out$err" "fbtrace: cannot write the recording $tmp/none/rec: No such file or directory"
	run record "$tmp" -n 'BEGIN { exit(0); }'
	expect_match "$err" 'Is a directory'
	run record /dev/full -n 'BEGIN { exit(0); }'
	expect_match "$err" 'No space left on device$'
}

test_links_and_pipes() {
	: >"$tmp/real"
	ln -s real "$tmp/link"
	record "$tmp/link" -n 'BEGIN { exit(0); }'
	[[ -L $tmp/link && -s $tmp/real ]] || fail 'the link was replaced'
	expect_equal "$(record /dev/stdout -n 'tick-1ms /++n == 3/ { exit(0); }' |
		fbtrace -q --replay /dev/stdin -n 'tick-1ms { @ = count(); }' | xargs)" 3
}

test_killed_recorder_leaves_its_chunks() {
	fbtrace -q -x backend=none --record "$tmp/rec" -n "$ticking" >"$tmp/live" &
	wait_for replays_lines 20 "$tmp/rec"
	kill -KILL $!
	run fbtrace -q --replay "$tmp/rec" -n "$ticking"
	expect_status 0
	expect_match "$err" 'cut short after [0-9]+ firings .*recorder was killed'
	has_lines 20 "$tmp/out"
	expect_equal "$out" "$(seq 0 "$(tail -n 1 <<<"$out")")"
}

test_failed_write_ends_the_run_and_keeps_the_rest() {
	local script='tick-10ms { @ = count(); }'
	run bash -c 'ulimit -f 2 && exec "$@"' - fbtrace -q -x backend=none --record "$tmp/rec" -n "$script"
	expect_status 1
	expect_match "$err" 'File too large; what it holds so far can be replayed'
	expect_match "$out" '^ +[1-9][0-9]*$'
	run fbtrace -q --replay "$tmp/rec" -n "$script"
	expect_match "$err" 'cut short'
	expect_match "$out" '^ +[1-9][0-9]*$'
}

test_damage_is_reported_and_counted() {
	printf '%d 1 f 1 %d a\n' 1 1 2 2 3 3 | make-recording "$tmp/rec"
	local third
	third=$(grep -abo FBTC "$tmp/rec" | sed -n '3s/:.*//p')
	printf X | dd of="$tmp/rec" bs=1 seek="$third" conv=notrunc status=none
	run fbtrace -q --replay "$tmp/rec" -n 'fbt:::entry { printf("%d ", arg0); }'
	expect_status 0
	expect_equal "$out" '1 3 '
	expect_match "$err" "rec: damaged between bytes $third and [0-9]+: 1 firing is lost"
	expect_match "$err" '^fbtrace: 1 .*firing'
}

test_what_is_no_recording_is_refused() {
	run fbtrace --replay Makefile -n BEGIN
	expect_status 1
	expect_equal "$err" 'fbtrace: Makefile is not an fbtrace recording'
	run fbtrace --replay tests -n BEGIN
	expect_equal "$err" 'fbtrace: cannot read tests: Is a directory'
	run fbtrace --replay "$tmp/none" -n BEGIN
	expect_equal "$err" "fbtrace: cannot open $tmp/none: No such file or directory"
}

# The second host booted 1000 ns later, and has a thread of the same number.
two_hosts() {
	printf '%s\n' '1100 7 f 1 1 a' '1300 7 f 1 3 a' | make-recording "$tmp/a" host=a '$target=1'
	printf '%s\n' '200 7 g 1 2 b' '400 7 f 1 4 b' |
		make-recording "$tmp/b" host=b '$target=2' start_realtime=1000000000000001000
}

test_several_hosts_replay_as_one() {
	two_hosts
	run fbtrace -q --replay "$tmp/b" "$tmp/a" -n 'BEGIN, END { printf("%s\n", probename); }
		fbt:::entry { printf("%d %s %d %d %d\n", timestamp, probefunc, id, arg0, ++self->calls); }'
	expect_equal "$out$err" $'BEGIN\n1100 f 5 1 1\n1200 g 4 2 1\n1300 f 5 3 2\n1400 f 5 4 2\nEND'
	run fbtrace --replay "$tmp/a" --replay "$tmp/b" -x oformat=json -n 'fbt:::entry'
	expect_equal "$(jq -j .host <<<"$out")" abab
	run fbtrace --replay "$tmp/a" "$tmp/b" -n 'fbt:::entry /pid == $target/ {}'
	expect_status 1
	expect_match "$err" '\$target differs between'
}

test_many_hosts_merge_in_order_of_time() {
	local host
	for host in 0 1 2 3 4 5 6; do
		seq $((7 - host)) 7 $((70 - 7 * host)) | tee -a "$tmp/times" | sed 's/$/ 1 f 1 1 a/' |
			make-recording "$tmp/host$host"
	done
	run fbtrace -q --replay "$tmp"/host? -n 'fbt:::entry { printf("%d\n", timestamp); }'
	expect_equal "$out$err" "$(sort -n "$tmp/times")"
}

# numbered_recording FILE N: firings whose arg0 and pc both count from 1 to N.
numbered_recording() {
	seq "$2" | sed 's/.*/& 1 f & & a/' | make-recording "$1"
}

dropped() {
	awk '/aggregation drops? \(new keys .* -x aggmem\)$/ { sum += $2 } END { print sum + 0 }' <<<"$err"
}

test_updates_past_aggmem_are_dropped_and_counted() {
	local update rows
	numbered_recording "$tmp/once" 1000
	make-recording "$tmp/rec" --repeat 3 "$tmp/once"
	for update in '@[arg0] = count()' '@[arg0] = sum(1)' '@[sym(arg0)] = count()' \
		'@[arg0, stack()] = count()' '@[arg0] = lquantize(arg0, 0, 4)'; do
		run fbtrace --replay "$tmp/rec" -qx aggmem=32k -x oformat=json \
			-n "fbt:::entry { $update; @all = count(); }"
		expect_status 0
		rows=$(jq 'select(.name == "") | .value' <<<"$out")
		expect_equal "$(sort -u <<<"$rows")" 3
		rows=$(wc -l <<<"$rows")
		((rows > 20 && rows < 200)) || fail "$update kept $rows rows"
		expect_equal "$(dropped)" $((3000 - 3 * rows))
		expect_equal "$(jq -s 'map(select(.cause == "aggmem").count) | add' <<<"$out")" "$(dropped)"
		expect_equal "$(jq 'select(.name == "all") | .value' <<<"$out")" 3000
	done
}

test_trunc_gives_its_memory_back() {
	local keep
	numbered_recording "$tmp/rec" 1000
	for keep in 0 1; do
		run fbtrace --replay "$tmp/rec" -qx aggmem=32k -n "
			fbt:::entry { @[arg0, sym(arg0), stack()] = sum(arg0); }
			fbt:::entry /arg0 % 10 == 5/ { trunc(@, $keep); } END { printa(\"%d \", @); }"
		expect_equal "$out$err" "$(seq -s ' ' $((996 - keep)) 1000) "
	done
}

test_a_profile_stops_at_aggmem() {
	local rows
	numbered_recording "$tmp/rec" 1000
	run fbtrace --replay "$tmp/rec" -qx aggmem=32k -x oformat=folded \
		-n 'fbt:::entry { @[arg0] = count(); printa(@); trunc(@); }'
	rows=$(grep -c ' 1$' <<<"$out")
	expect_match "$err" "^fbtrace: $((1000 - rows)) samples left out of the profile"
	run fbtrace --replay "$kept" -qx aggmem=1 -x oformat=folded -n 'fbt::vfs_write:entry { stack(); }'
	expect_match "$out$err" '^fbtrace: 3 samples left out of the profile'
}

test_a_profile_sums_its_intervals_as_it_goes() {
	numbered_recording "$tmp/rec" 1000
	run fbtrace --replay "$tmp/rec" -qx aggmem=32k -x oformat=folded -n '
		fbt:::entry { @[arg0 % 2] = count(); @[2] = count(); printa(@); trunc(@); }'
	expect_equal "$out$err" $'0 500\n1 500\n2 1000'
}

# So many files are unpacked an entry at a time, and these end at two different times.
test_many_files_count_the_stacks_that_one_does() {
	local script='fbt::vfs_write:entry { @[stack()] = count(); }' files=() one
	make-recording "$tmp/short" --repeat 50 "$kept"
	make-recording "$tmp/long" --repeat 150 "$kept"
	while [ ${#files[@]} -lt 20 ]; do files+=("$tmp/short" "$tmp/long"); done
	run fbtrace -q --replay "$kept" -x oformat=folded -n "$script"
	expect_match "$out" 'ksys_write 3$'
	one=$out
	run fbtrace -q --replay "${files[@]}" -x oformat=folded -n "$script"
	expect_equal "$out$err" "${one% 3} $((10 * (50 + 150) * 3))"
}

test_other_kernels_memory_is_not_guessed_at() {
	make-recording "$tmp/other" kernel=9.9 --repeat 1 "$kept"
	run fbtrace -q --replay "$kept" "$tmp/other" -n 'fbt::vfs_write:entry { trace(args[0]->f_mode); }'
	expect_status 1
	expect_match "$err" 'layout differs'
}

test_new_ticks_follow_the_recorded_clock() {
	printf '%d 1 f 1 1 a\n' 1 500000000 1200000000 3500000000 | make-recording "$tmp/rec"
	run fbtrace -q --replay "$tmp/rec" -n 'fbt:::entry { n++; } tick-1s, END { printf("%d:%d ", timestamp, n); }'
	expect_equal "$out$err" '1000000001:2 2000000001:3 3000000001:3 3500000000:4 '
	run fbtrace -q --replay "$tmp/rec" -n 'fbt:::entry /++n == 2/ { exit(0); } END { trace(timestamp); }'
	expect_equal "$out" 500000000
}

# A pipe keeps the replay going for as long as the test needs.
test_progress_is_shown_on_a_terminal_only() {
	make-recording "$tmp/one" <<<'1 1 f 1 1 a'
	make-recording "$tmp/rec" --repeat 40000 "$tmp/one"
	cat >"$tmp/job" <<-END
		{ head -c 150000 $tmp/rec; sleep 1; tail -c +150001 $tmp/rec; } |
			fbtrace -q --replay /dev/stdin -n 'fbt:::entry { @ = count(); }'
	END
	run script -qec "sh $tmp/job" /dev/null
	expect_match "$out" $'replaying: [0-9.]+ MB.*\r\033\\[K'
	expect_match "$out" ' 40000'
	run sh "$tmp/job"
	expect_equal "$err" ''
}

run_tests "$@"
