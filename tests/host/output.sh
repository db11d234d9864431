#!/usr/bin/env bash
# The output formats, read by jq and xmllint. tests/clients/ has pprof and a browser.
. tests/lib/harness.sh
. tests/lib/recordings.sh

# as FORMAT SCRIPT [OPTION...]: runs with no kernel.
as() {
	run fbtrace -q -x backend=none -x "oformat=$1" -n "$2" "${@:3}"
	expect_status 0
}

hostile_as() {
	hostile_recording "$tmp/rec"
	run fbtrace -q --replay "$tmp/rec" -x "oformat=$1" -n "$2"
	expect_status 0
	iconv -f UTF-8 -t UTF-8 "$tmp/out" >/dev/null
	! LC_ALL=C grep -aqP '[\x00-\x08\x0b-\x1f\x7f]|\xc2[\x80-\x9f]|\xe2\x80\xae' "$tmp/out" ||
		fail 'a control character got through'
}

test_json_integers_survive_doubles() {
	as json 'BEGIN { trace(9007199254740991); trace(9007199254740993); trace(-9007199254740993);
		trace(0xffffffffffffffffULL); trace(-1); @ = sum(9223372036854775807); exit(0); }'
	expect_equal "$(jq -c '.output // .value' <<<"$out")" \
		'[9007199254740991,"9007199254740993","-9007199254740993","18446744073709551615",-1]
"9223372036854775807"'
}

test_json_firing() {
	make-recording "$tmp/rec" <<<'5 7 f 1 42 cat'
	run fbtrace --replay "$tmp/rec" -x oformat=json -n 'fbt:::entry {
		printf("%s=%x%c\n", execname, arg0, 0); tracemem(copyin(0x1000, 3), 3); trace(framearg("f", 0)); }'
	expect_equal "$(jq -c . <<<"$out")" "$(jq -c . <<<'{ "type": "firing", "timestamp": "5",
		"host": "test", "cpu": 0, "pid": 7, "tid": 7, "epid": 1,
		"probe": { "id": 4, "provider": "fbt", "module": "vmlinux", "function": "f", "name": "entry" },
		"output": [{ "text": "cat=2a\u0000\n", "args": ["cat", 42, 0] }, { "bytes": "636174" }, null] }')"
}

test_json_aggregations() {
	as json 'BEGIN { @a["x", 2] = avg(10); @a["x", 2] = avg(30); normalize(@a, 4);
		@q = quantize(5, 3); @l = lquantize(-1, 0, 10, 5); @l = lquantize(7, 0, 10, 5);
		@l = lquantize(99, 0, 10, 5); exit(0); }'
	expect_equal "$(jq -c 'select(.type == "aggregation") | [.name, .function, .keys, .value, .buckets]' <<<"$out")" \
		'["a","avg",["x",2],5,null]
["q","quantize",[],3,[{"value":4,"count":3}]]
["l","lquantize",[],3,[{"below":0,"count":1},{"value":5,"count":1},{"from":10,"count":1}]]'
}

test_json_stacks() {
	run fbtrace --replay "$kept" -x oformat=json -x stackargs -n 'fbt::vfs_write:entry /arg2 == 6/ { stack(1); func(caller); }'
	expect_equal "$(jq -c '.output | [(.[0].stack[] | .module, .function, .offset, .args[2]), .[1].symbol.function]' <<<"$out")" \
		'["vmlinux","ksys_write",111,{"name":"count","value":6},"ksys_write"]'
}

# shellcheck disable=SC2016 # the backquotes are D's
test_folded_stacks() {
	local path='vmlinux`entry_SYSCALL_64_after_hwframe;vmlinux`do_syscall_64;vmlinux`ksys_write'
	run fbtrace -q --replay "$kept" -x oformat=folded -n 'fbt::vfs_write:entry { @[stack(), execname] = sum(arg2); }'
	expect_equal "$out" "sh;$path 14"
	run fbtrace -q --replay "$kept" -x oformat=folded -n 'fbt::vfs_write:entry { stack(); }'
	expect_equal "$out" "$path 3"
}

test_json_errors() {
	as json 'BEGIN { x = 0; trace(1 / x); } BEGIN { exit(0); }'
	expect_equal "$(jq -c 'select(.type == "error") | [.cause, .probe.name]' <<<"$out")" '["divzero","BEGIN"]'
}

test_json_hostile_strings() {
	hostile_as json 'fbt:::entry { trace(copyinstr(0x1000)); @[execname] = count(); }'
	expect_equal "$(wc -l <<<"$out")" 14
	expect_equal "$(jq -ac 'select(.output) | .output[0]' <<<"$out")" "$(
		cat <<-'END'
			"\"quoted\" \\ it's"
			"]]></text><script>window.broken=1</script>&amp;"
			"semi;colon 42"
			"two\nlines\r"
			"\u001b[2J\u009b\u007f\u202e"
			"bad\\xff\\xc3(\\xed\\xa0\\x80\ufffe"
			"caf\u00e9 \ud83d\udd25"
		END
	)"
}

test_folded_hostile_strings() {
	hostile_as folded 'fbt:::entry { @["root", copyinstr(0x1000)] = sum(arg0); }'
	expect_equal "$(awk -F';' '{ print NF }' <<<"$out" | uniq -c | xargs)" '7 2'
	expect_match "$out" '^root;semi\\x3bcolon\\x2042 3$'
	expect_match "$out" '^root;two\\nlines\\r 4$'
	expect_match "$out" '^root;café 🔥 7$'
}

test_folded_names_each_of_several_aggregations() {
	as folded 'BEGIN { @a["x"] = sum(2); @b = sum(3); @c[""] = max(-4); printf("left out"); exit(0); }'
	expect_equal "$out" $'@a;x 2\n@b 3\n@c;[empty] -4'
}

test_folded_counts_periodic_output_once() {
	local counting='tick-1ms /n < 4/ { n++; @["x"] = count(); printa(@);' ending='tick-1ms /n == 4/ { exit(0); }'
	as folded "$counting } $ending"
	expect_equal "$out" 'x 4'
	as folded "$counting clear(@); } $ending"
	expect_equal "$out" 'x 4'
	as folded "$counting trunc(@); } $ending"
	expect_equal "$out" 'x 4'
}

test_flamegraph_hostile_strings() {
	hostile_as flamegraph 'fbt:::entry /1 < 2/ { @[copyinstr(0x1000), execname] = sum(arg0); }'
	xpath() { xmllint --xpath "$1" "$tmp/out"; }
	expect_equal "$(xpath 'count(//*[local-name() = "script"])')" 1
	expect_equal "$(xpath 'count(//*[@id = "boxes"]/*)')" 15
	expect_equal "$(xpath 'string(//*[@data-span = "6 2"]/*)')" \
		']]></text><script>window.broken=1</script>&amp; (2, 7.14%)'
	expect_match "$(xpath 'string(//*[@id = "origin"])')" '^<i>"host", Linux 1.0'
	expect_equal "$(grep -oE '(https?:|href|src=)[^" ]*' "$tmp/out" | sort | xargs -d '\n')" \
		"http://www.w3.org/1999/xhtml', http://www.w3.org/2000/svg"
}

test_flamegraph_says_what_it_cannot_draw() {
	as flamegraph 'BEGIN { @["x"] = sum(-1); exit(0); }'
	xmllint --noout "$tmp/out"
	expect_match "$out" '1 with a negative value not drawn'
	expect_match "$out" 'No samples'
}

test_flamegraph_total_may_pass_64_bits() {
	as flamegraph 'BEGIN { x = 0x7fffffffffffffff; @[1] = sum(x); @[2] = sum(x); @[3] = sum(x); exit(0); }'
	expect_match "$out" 'all \(27670116110564327421, 100.00%\)'
}

test_pprof_is_gzipped_protobuf() {
	hostile_recording "$tmp/rec"
	fbtrace -q --replay "$tmp/rec" -x oformat=pprof -o "$tmp/profile" -n 'fbt:::entry { @calls[execname] = sum(arg0); }'
	gzip -dc "$tmp/profile" | protoc-c --decode_raw >"$tmp/fields"
	expect_equal "$(grep -c '^2 {' "$tmp/fields")" 7
	expect_match "$(<"$tmp/fields")" '^6: "semi;colon 42"$'
	expect_match "$(<"$tmp/fields")" '^6: "two\\\\nlines\\\\r"$'
	expect_match "$(<"$tmp/fields")" '^6: "kernel"$'
}

run_tests "$@"
