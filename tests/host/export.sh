#!/usr/bin/env bash
# -x oformat=prometheus and -x interval. tests/clients/ has a real Prometheus, and a guest's output.
. tests/lib/harness.sh
. tests/lib/recordings.sh

# metrics SCRIPT [OPTION...]: runs with no kernel.
metrics() {
	run fbtrace -q -x backend=none -x oformat=prometheus -n "$1" -n 'BEGIN { exit(0); }' "${@:2}"
	expect_status 0
}

# replayed SCRIPT [OPTION...]: over $tmp/rec.
replayed() {
	run fbtrace -q --replay "$tmp/rec" -x oformat=prometheus -n "$1" "${@:2}"
	expect_status 0
}

# refused REGEX OPTION...
refused() {
	run fbtrace -q -x backend=none "${@:2}" -n 'BEGIN { exit(0); }'
	expect_status 1
	expect_match "$err" "$1"
	expect_equal "$out" ''
}

# The script's own samples in $out.
samples() {
	grep -v '^#\|^fbtrace_session_' <<<"$out" || true
}

# value SERIES-REGEX FILE
value() {
	awk -v series="^$1\$" '$1 ~ series { print $2 }' "$2"
}

# reaches SERIES-REGEX FILE N
reaches() {
	[ -e "$2" ] && [ "$(value "$1" "$2" | grep . || echo 0)" -ge "$3" ]
}

# in_background OPTION...: starts fbtrace, with no kernel.
in_background() {
	fbtrace -q -x backend=none -x interval=10ms "$@" 2>"$tmp/errors" &
	tracer=$!
}

stop() {
	kill -TERM "$tracer"
	wait "$tracer"
}

test_each_function_has_its_type() {
	metrics 'BEGIN { @calls = count(); @calls = count(); @all_total = count(); @bytes = sum(-7);
		@bytes = sum(2); @mean = avg(1); @mean = avg(2); @low = min(-3); @high = max(9);
		@spread = stddev(2); @spread = stddev(6); }
		BEGIN /0/ { @idle = count(); @never = min(1); @keyed[1] = count(); }'
	expect_equal "$(samples)" 'fbtrace_calls_total 2
fbtrace_all_total 1
fbtrace_bytes_sum -5
fbtrace_bytes_count 2
fbtrace_mean_sum 3
fbtrace_mean_count 2
fbtrace_low -3
fbtrace_high 9
fbtrace_spread 2
fbtrace_idle_total 0'
	expect_equal "$(awk '$2 == "TYPE" && !/session/ { print $4 }' <<<"$out" | xargs)" \
		'counter counter summary summary gauge gauge gauge counter gauge counter'
}

test_labels_are_named_after_the_keys() {
	metrics 'struct s { int size; }; struct s v; int table[int];
		BEGIN { self->dir = "in"; this->le = 1;
		@a[probename, self->dir, (long)v.size, toupper(probename) == "", table[1], stringof(probeprov)] = count();
		@b[this->le, probename, tolower(probename), "x", strlen("abc")] = count();
		@c["x", probename] = count(); @c[probeprov, probeprov] = count(); }'
	expect_equal "$(samples)" 'fbtrace_a_total{probename="BEGIN",dir="in",size="0",key3="0",table="0",probeprov="dtrace"} 1
fbtrace_b_total{key0="1",key1="BEGIN",key2="begin",key3="x",strlen="3"} 1
fbtrace_c_total{probeprov="dtrace",key1="dtrace"} 1
fbtrace_c_total{probeprov="x",key1="BEGIN"} 1'
}

test_names_can_be_chosen() {
	metrics $'#pragma D option labels=@a:op,size\nBEGIN { @a["r", 1] = count(); }' -x metricprefix=disk
	expect_equal "$(samples)" 'disk_a_total{op="r",size="1"} 1'
	metrics 'BEGIN { @["r"] = count(); }' -x labels=@:op -o "$tmp/block-io.v2.prom"
	expect_equal "$out" ''
	expect_match "$(<"$tmp/block-io.v2.prom")" '^fbtrace_block_io_v2_total\{op="r"\} 1$'
}

test_bad_names_are_refused() {
	local script=(-x oformat=prometheus -n 'BEGIN { @a[1, 2] = count(); }')
	refused '@a has 2 keys' "${script[@]}" -x labels=@a:x
	refused 'the script has no @b' "${script[@]}" -x labels=@b:x
	refused 'x is given twice' "${script[@]}" -x labels=@a:x,x
	refused 'le is reserved' "${script[@]}" -x labels=@a:x,le
	refused 'a name for each key' "${script[@]}" -x 'labels=@a:x,y"'
	refused 'letters, digits' "${script[@]}" -x metricprefix=a-b
	refused "among fbtrace's own" "${script[@]}" -o "$tmp/session.prom"
	refused '@a and @a_total would both be the metric fbtrace_a_total' "${script[@]}" -n 'BEGIN { @a_total = max(1); }'
	refused '@h and @h_count would both be' -x oformat=prometheus -n 'BEGIN { @h = quantize(1); @h_count = max(1); }'
	refused 'the script has none' -x oformat=prometheus
}

# Each bucket is compared with a count of the values that are at most its bound.
test_buckets_are_true_and_depend_on_the_script_alone() {
	local values function n=0 bounds
	values=$(seq -130 130 && printf '%s\n' 999 1000 1023 1024 -5000 4294967295 4294967296)
	awk '{ print NR, 1, "f", 1, $1, "x" }' <<<"$values" | make-recording "$tmp/rec"
	for function in 'quantize(arg0)' 'lquantize(arg0, -20, 105, 10)' 'llquantize(arg0, 10, 0, 2, 20)' \
		'llquantize(arg0, 2, 3, 9, 4)' 'llquantize(arg0, 10, 1, 2, 5)'; do
		replayed "fbt:::entry { @h = $function; }"
		bounds=$(grep -o 'le="[^"]*"' <<<"$out")
		expect_equal "$(samples | grep _bucket)" "$(cut -d '"' -f 2 <<<"$bounds" | awk '
			NR == FNR { values[NR] = $1; next }
			{ n = 0; for (i in values) n += $1 == "+Inf" || values[i] <= $1 + 0
			  printf "fbtrace_h_bucket{le=\"%s\"} %d\n", $1, n }' <(echo "$values") -)"
		cut -d '"' -f 2 <<<"$bounds" | sort -guc
		expect_match "$out" '^fbtrace_h_count 268$'
		replayed "fbt:::entry /arg0 == 50/ { @h = $function; }"
		expect_equal "$(grep -o 'le="[^"]*"' <<<"$out")" "$bounds"
		cut -d '"' -f 2 <<<"$bounds" | xargs >"$tmp/bounds$n"
		n=$((n + 1))
	done
	expect_equal "$(<"$tmp/bounds0")" "$(for n in {0..53}; do echo $(((1 << n) - 1)); done | xargs) +Inf"
	expect_equal "$(<"$tmp/bounds1")" "$(seq -21 10 99 | xargs) +Inf"
	expect_equal "$(<"$tmp/bounds2")" "$({ seq 0 9 && seq 14 5 99 && seq 149 50 999; } | xargs) +Inf"
}

test_a_sum_is_true_or_unknown() {
	metrics 'BEGIN { @bare = quantize(5);
		@h["whole"] = quantize(5); @h_sum["whole"] = sum(5); @h["whole"] = quantize(6); @h_sum["whole"] = sum(6);
		@h["part"] = quantize(5); @h_sum["part"] = sum(5); @h["part"] = quantize(6); @h["none"] = quantize(1); }'
	expect_equal "$(samples | grep _sum)" 'fbtrace_bare_sum NaN
fbtrace_h_sum{key0="none"} NaN
fbtrace_h_sum{key0="part"} NaN
fbtrace_h_sum{key0="whole"} 11'
}

test_a_histogram_that_falls_is_left_out() {
	metrics 'BEGIN { @h["up"] = quantize(1, 2); @h["down"] = quantize(1, -2); }'
	expect_match "$out" '^fbtrace_h_count\{key0="up"\} 2$'
	expect_no_match "$out" down
	expect_match "$out" '^fbtrace_session_omitted_rows\{.*\} 1$'
	in_background -x oformat=prometheus -o "$tmp/m.prom" \
		-n 'BEGIN { @h = quantize(1, 1000000); } tick-10ms { @h = quantize(1, -1); }'
	wait_for reaches 'fbtrace_session_omitted_rows.*' "$tmp/m.prom" 1
	stop
	expect_no_match "$(<"$tmp/m.prom")" '^fbtrace_m_h'
}

test_hostile_strings_stay_text() {
	hostile_recording "$tmp/rec"
	replayed 'fbt:::entry { @[copyinstr(0x1000)] = max(arg0); }' -x labels=@:s
	expect_equal "$(samples | awk '{ print $NF, $0 }' | sort -n | cut -d ' ' -f 2-)" "$(
		cat <<-'END'
			fbtrace{s="\"quoted\" \\ it's"} 1
			fbtrace{s="]]></text><script>window.broken=1</script>&amp;"} 2
			fbtrace{s="semi;colon 42"} 3
			fbtrace{s="two\\nlines\\r"} 4
			fbtrace{s="\\x1b[2J\\xc2\\x9b\\x7f\\xe2\\x80\\xae"} 5
		END
		printf '%s\357\277\276"} 6\n' 'fbtrace{s="bad\\xff\\xc3(\\xed\\xa0\\x80'
		echo 'fbtrace{s="café 🔥"} 7'
	)"
}

test_keys_that_read_alike_are_one_series() {
	printf '%s\n' '1 1 f 1 3 \377' '2 1 f 1 5 \\xff' | make-recording "$tmp/rec"
	replayed 'fbt:::entry { @n[execname] = count(); @low[execname] = min(arg0); @high[execname] = max(arg0);
		@mean[execname] = avg(arg0); @h[execname] = lquantize(arg0, 4, 5); @spread[execname] = stddev(arg0); }'
	expect_equal "$(samples | sed 's/^fbtrace_//; s/execname="\\\\xff",\?//' | tr -d '"' | xargs)" \
		'n_total{} 2 low{} 3 high{} 5 mean_sum{} 8 mean_count{} 2 h_bucket{le=3} 1 h_bucket{le=4} 1 h_bucket{le=+Inf} 2 h_sum{} NaN h_count{} 2'
	expect_match "$out" '^fbtrace_session_omitted_rows\{.*\} 1$'
}

# shellcheck disable=SC2016 # the backquotes are D's
test_stacks_are_labels() {
	cp "$kept" "$tmp/rec"
	replayed 'fbt::vfs_write:entry { @[stack(), func(caller)] = count(); }'
	expect_equal "$(samples)" \
		'fbtrace_total{stack="vmlinux`entry_SYSCALL_64_after_hwframe;vmlinux`do_syscall_64;vmlinux`ksys_write",caller="vmlinux`ksys_write"} 3'
}

test_a_script_cannot_lower_its_counters() {
	metrics 'BEGIN { printf("heading\n"); @a["x"] = count(); @a["y"] = count(); printa(@a); clear(@a);
		@a["x"] = count(); trunc(@a); @a["x"] = count(); trace(1); }
		END { @a["y"] = count(); normalize(@a, 2); trunc(@a, 1); printa("%s %@d\n", @a); }'
	expect_equal "$(samples)" 'fbtrace_a_total{key0="x"} 3
fbtrace_a_total{key0="y"} 2'
	expect_equal "$err" 'fbtrace: clear(), trunc() and normalize() do nothing with metrics, which are totals'
}

test_losses_are_metrics() {
	printf '%s\n' '1 1 f 1 0 a' '2 1 f 1 0 b' '3 1 f 1 1 c' | make-recording "$tmp/rec"
	replayed 'fbt:::entry { @keyed[execname] = count(); @asked = sum(framearg("f", 0)); } fbt:::entry { x = 1 / arg0; }' -x aggmem=1
	expect_equal "$(grep '^fbtrace_session_.*_total.* [1-9]' <<<"$out")" \
		'fbtrace_session_drops_total{prefix="fbtrace",cause="aggmem"} 3
fbtrace_session_errors_total{prefix="fbtrace",cause="divzero"} 2
fbtrace_session_unknown_values_total{prefix="fbtrace",aggregation="@asked"} 3'
}

test_the_file_is_replaced_whole() {
	local file=$tmp/folder/m.prom before
	mkdir "$tmp/folder"
	umask 022
	in_background -x oformat=prometheus -x bufpolicy=ring -o "$file" \
		-n 'tick-10ms { @ticks = count(); printa(@ticks); } END { @ends = count(); }'
	wait_for reaches fbtrace_m_ticks_total "$file" 1
	exec 5<"$file"
	before=$(value fbtrace_m_ticks_total /dev/fd/5)
	wait_for reaches fbtrace_m_ticks_total "$file" $((before + 3))
	# A reader that had it open still has the old one, to its last line.
	cat <&5 >"$tmp/old"
	expect_equal "$(value fbtrace_m_ticks_total "$tmp/old")" "$before"
	expect_equal "$(value 'fbtrace_(m_ends|session_running|session_failed).*' "$tmp/old" | xargs)" '0 1 0'
	stop
	expect_equal "$(value 'fbtrace_(m_ends|session_running).*' "$file" | xargs)" '1 0'
	expect_equal "$(ls -A "$tmp/folder") $(stat -c %a "$file")" 'm.prom 644'
	chmod 640 "$file"
	metrics 'BEGIN { @ = count(); }' -o "$file"
	expect_equal "$(stat -c %a "$file") $(value fbtrace_m_total "$file")" '640 1'
}

test_a_failed_write_leaves_the_old_file() {
	mkdir "$tmp/folder"
	echo old >"$tmp/folder/m.prom"
	ulimit -S -f 1
	refused 'failed to write to .*/m.prom: File too large' -x oformat=prometheus -o "$tmp/folder/m.prom" -n 'BEGIN { @ = count(); }'
	expect_equal "$(ls -A "$tmp/folder") $(<"$tmp/folder/m.prom")" 'm.prom old'
}

# Takes $tmp/folder away from the tracer until it has missed it, and puts it back.
interrupt_writing() {
	mv "$tmp/folder" "$tmp/away"
	wait_for grep -q 'No such file or directory; trying again' "$tmp/errors"
	mv "$tmp/away" "$tmp/folder"
	wait_for grep -q 'works again' "$tmp/errors"
}

test_metrics_outlast_a_failed_write() {
	mkdir "$tmp/folder"
	in_background -x oformat=prometheus -o "$tmp/folder/m.prom" -n 'BEGIN { @ = count(); }'
	wait_for reaches fbtrace_m_total "$tmp/folder/m.prom" 1
	interrupt_writing
	stop
	reaches 'fbtrace_session_failed_writes_total.*' "$tmp/folder/m.prom" 1
	expect_equal "$(wc -l <"$tmp/errors")" 2
}

has_files() {
	[ "$(find "$tmp/folder" -name '*.folded' | wc -l)" -ge "$1" ]
}

# Each tick has its own number, and END tells how many there were.
test_profiles_outlast_a_failed_write() {
	local last
	mkdir "$tmp/folder"
	in_background -x oformat=folded -o "$tmp/folder/p.folded" \
		-n 'tick-2ms { @tick[++n] = count(); clear(@tick); } END { @last[n] = count(); }'
	wait_for has_files 3
	interrupt_writing
	stop
	last=$(sed -n 's/^@last;\([0-9]*\) 1$/\1/p' "$tmp"/folder/*)
	expect_equal "$(sed -n 's/^@tick;//p' "$tmp"/folder/* | sort -n)" "$(seq -f '%.0f 1' "$last")"
}

# The recording began at 2001-09-09 01:46:40 UTC, five seconds before its first firing.
test_a_replay_is_divided_by_its_own_clock() {
	mkdir "$tmp/folder"
	printf '%s 1 f 1 0 %s\n' 5000000000 a 5999999999 a 6000000000 b 6500000000 a 900000000000 c |
		make-recording "$tmp/rec"
	replayed 'fbt:::entry { @[execname] = count(); } END { printa(@); }' -x oformat=folded -x interval=1s \
		-o "$tmp/folder/cpu.x.txt"
	expect_equal "$(cd "$tmp/folder" && grep '' -- *)" 'cpu-20010909T014645.000Z.x.txt:a 2
cpu-20010909T014646.000Z.x.txt:a 1
cpu-20010909T014646.000Z.x.txt:b 1
cpu-20010909T020140.000Z.x.txt:c 1'
}

test_what_cannot_be_written_is_refused() {
	local script=(-n 'BEGIN { @ = count(); }')
	ln -s target "$tmp/link"
	mkfifo "$tmp/fifo"
	refused 'failed to write to .*/no/m.prom: No such file' "${script[@]}" -x oformat=prometheus -o "$tmp/no/m.prom"
	refused 'failed to write to .*/no/p: No such file' "${script[@]}" -x oformat=pprof -x interval=1s -o "$tmp/no/p"
	refused 'failed to open output file' "${script[@]}" -x oformat=pprof -o "$tmp/no/p"
	refused 'a symbolic link' "${script[@]}" -x oformat=prometheus -o "$tmp/link"
	refused 'not a regular file' "${script[@]}" -x oformat=prometheus -o "$tmp/fifo"
	refused 'name one with -o' "${script[@]}" -x oformat=prometheus -x interval=1s
	refused 'json output is written as it comes' "${script[@]}" -x oformat=json -x interval=1s
	refused 'bufpolicy=ring' "${script[@]}" -x oformat=pprof -x interval=1s -x bufpolicy=ring -o "$tmp/p"
	refused 'with its unit' -x interval=15
	refused 'from 10ms' -x interval=1ms
}

run_tests "$@"
