#!/usr/bin/env bash
# The fbtrace command: flags, messages, exit codes, script files, targets, signals and its output.
# shellcheck disable=SC2016 # $1 and $target are D's
. tests/lib/harness.sh

none=(-x backend=none)
hello='BEGIN { printf("hello\n"); exit(0); }'

trace() {
	run fbtrace "${none[@]}" "$@"
}

# refused STATUS MESSAGE-REGEX FLAG...
refused() {
	trace "${@:3}"
	expect_status "$1"
	expect_equal "$out" ''
	expect_match "$err" "^fbtrace: $2"
}

# in_background FLAG...: returns once BEGIN has run; $tracer is its pid.
in_background() {
	rm -f "$tmp/out"
	fbtrace "${none[@]}" -qn 'BEGIN { printf("ready\n"); }' "$@" >"$tmp/out" 2>"$tmp/err" &
	tracer=$!
	wait_for grep -qs ready "$tmp/out"
}

has_ended() {
	[[ ! -e /proc/$1 ]] || grep -qs '^State:.Z' "/proc/$1/status"
}

test_version_and_help() {
	trace -V
	expect_match "$out" '^fbtrace [0-9]+\.[0-9]+\.[0-9]+$'
	trace --help
	expect_status 0
	for flag in n s l q c p o b x V h P m f i F Z e v S C D U I -record -replay; do
		expect_match "$out" "^  (.*, )?-$flag\\b"
	done
}

test_bad_usage_exits_with_2() {
	refused 2 'no probes specified$'
	expect_match "$err" '^Usage: fbtrace '
	refused 2 "no probes specified; 'x.d' needs -s" x.d
	refused 2 'illegal option -- j$' -j
	refused 2 'illegal option -- --nope$' --nope
	refused 2 'option requires an argument -- n$' -n
	refused 2 'option requires an argument -- --record$' --record
	refused 2 '-A is not supported' -A -n BEGIN
	refused 2 '--replay cannot be used with --record' --replay a --record b -n BEGIN
	refused 2 '--replay cannot be used with -c' --replay a -c true -n BEGIN
}

test_bad_options_say_what_is_expected() {
	refused 1 'failed to set -x nope: Invalid option name$' -x nope -n BEGIN
	refused 1 'failed to set -x grabanon: .*not supported' -x grabanon -n BEGIN
	refused 1 'failed to set -x unwind: .*one of: bb, orc, fp$' -x unwind=dwarf -n BEGIN
	refused 1 'failed to set -x oformat: .*one of: text' -x oformat -n BEGIN
	refused 1 'failed to set -x aggrate: .*a rate' -x aggrate=0hz -n BEGIN
	refused 1 'failed to set -x bufpolicy: .*one of: switch, ring, fill$' -x bufpolicy=loop -n BEGIN
	for size in 0 -1 2g 1x 99999999999999999999 17179869184t ''; do
		refused 1 "failed to set -b $size: .*a size from 1 to 1073741824" -b "$size" -n BEGIN
	done
}

test_usual_options_are_accepted() {
	trace -qb 64K -x aggsize=1m -x dynvarsize=0x1000 -x switchrate=10hz -x statusrate=1sec \
		-x bufresize=auto -x cleanrate=101 -x bufpolicy=switch -x unwind=orc -x probes=int3 -x strsize=1k -n "$hello"
	expect_equal "$status $out$err" '0 hello'
}

test_matches_are_reported_for_each_source() {
	echo 'BEGIN, END { x = 1; }' >"$tmp/two.d"
	trace -s "$tmp/two.d" -n 'BEGIN /1/ { exit(0); }'
	expect_equal "$err" "fbtrace: script '$tmp/two.d' matched 2 probes
fbtrace: description 'BEGIN ' matched 1 probe"
}

test_messages_use_the_name_that_it_was_run_as() {
	ln -s "$(command -v fbtrace)" "$tmp/dtrace"
	run "$tmp/dtrace" "${none[@]}" -n 'BEGIN { exit(0); }'
	expect_equal "$err" "dtrace: description 'BEGIN ' matched 1 probe"
	run "$tmp/dtrace" "${none[@]}"
	expect_match "$err" '^Usage: dtrace '
}

test_output_ends_with_one_newline_of_its_own() {
	trace -qn 'BEGIN { trace("x"); exit(0); }'
	cmp "$tmp/out" <(echo x)
}

test_syntax_error_has_a_place_and_a_caret() {
	printf 'BEGIN\n{\n    x = 1 +;\n}\n' >"$tmp/bad.d"
	refused 1 "failed to compile script $tmp/bad.d: line 3, column 12: " -s "$tmp/bad.d"
	expect_equal "$(sed 1d <<<"$err")" $'        x = 1 +;\n               ^'
	refused 1 "failed to compile script 'BEGIN ': line 1, column 15: " -n 'BEGIN { trace(nope); }'
}

test_unmatched_description() {
	refused 1 'invalid probe specifier fbt::vfs_read:entry: .*does not match any probes' -n fbt::vfs_read:entry
	expect_match "$err" 'this backend has only BEGIN, END, ERROR and tick'
}

test_macro_arguments_must_fit_the_script() {
	refused 1 'failed to compile script .*extraneous argument' -n "$hello" spare
	refused 1 'failed to compile script .*\$1 is not defined' -n 'BEGIN { exit($1); }'
	refused 1 'failed to compile script .*\$target is not defined: use -c or -p' -n 'BEGIN { trace($target); }'
}

test_list() {
	trace -lP dtrace
	expect_equal "$out" '   ID   PROVIDER            MODULE                          FUNCTION NAME
    1     dtrace                                                     BEGIN
    2     dtrace                                                     END
    3     dtrace                                                     ERROR'
	trace -l
	expect_match "$out" '^ +[0-9]+ +profile +tick-1$'
	trace -lv -i 2
	expect_equal "$(grep -cE '^ +[0-9]' <<<"$out")" 1
	expect_match "$out" ' END$'
	expect_match "$out" $'^\tArgument Types$'
}

test_each_flag_names_its_field() {
	for flag in '-P dtrace' '-m dtrace:' '-f dtrace::' '-n dtrace:::'; do
		trace "${flag% *}" "${flag#* } { exit(0); }"
		expect_match "$err" 'matched 3 probes$'
	done
	trace -qi '1 { trace(probename); exit(0); }'
	expect_equal "$out" BEGIN
}

test_compile_only_runs_nothing() {
	run fbtrace -en "$hello" -c "touch $tmp/ran" --record "$tmp/recording"
	expect_equal "$status $out$err" '0 '
	[[ ! -e $tmp/ran && ! -e $tmp/recording ]]
	run fbtrace -en 'BEGIN { nope(); }'
	expect_status 1
}

test_bytecode_and_stability_reports() {
	trace -Seqn 'BEGIN { x = pid; exit(x); }'
	expect_match "${err^^}" '\bEXIT\b'
	trace -evn tick-1s
	expect_match "$out" "^Stability attributes for description 'tick-1s':"
	expect_match "$out" 'Identifier Names: Evolving'
}

test_scripts_however_they_were_saved() {
	local encoding text=$'#pragma D option quiet\n/* é */\nBEGIN\n{\n\tprintf("größe\\n");\n\texit(0);\n}\n'
	for encoding in UTF-8 UTF-16LE UTF-16BE UTF-32LE UTF-32BE; do
		iconv -f UTF-8 -t "$encoding" <<<$'\xef\xbb\xbf'"${text//$'\n'/$'\r\n'}" >"$tmp/marked.d"
		iconv -f UTF-8 -t "$encoding" <<<"${text//$'\n'/$'\r'}" >"$tmp/bare.d"
		for file in "$tmp"/{marked,bare}.d; do
			trace -s "$file"
			expect_equal "$encoding $status $out$err" "$encoding 0 größe"
		done
	done
	printf '/* \xe9 */ %s\n' "$hello" >"$tmp/latin1.d"
	trace -qs "$tmp/latin1.d"
	expect_equal "$out" hello
	printf 'BEGIN\n/execname == "caf\xe9"/ {}\n' >"$tmp/latin1.d"
	refused 1 'failed to compile script .*: line 2: a string is not UTF-8.*\\351' -s "$tmp/latin1.d"
}

test_crlf_keeps_line_numbers() {
	printf 'BEGIN\r\n{\r\n\r\nnope();\r\n}\r\n' >"$tmp/bad.d"
	refused 1 'failed to compile script .*: line 4, column 1: ' -s "$tmp/bad.d"
}

test_unreadable_scripts() {
	refused 1 "failed to open $tmp/none.d: No such file" -s "$tmp/none.d"
	refused 1 "failed to open $tmp: Is a directory" -s "$tmp"
	refused 1 'failed to read /dev/zero: a script may have at most 4 MiB' -s /dev/zero
	refused 1 'failed to read .*: it is a binary file' -s /bin/true
	printf '\xff\xfeB\0\0\xd8' >"$tmp/cut.d"
	refused 1 'failed to read .*: it starts as UTF-16LE' -s "$tmp/cut.d"
}

test_script_on_standard_input() {
	trace -qs - <<<"$hello"
	expect_equal "$out" hello
}

test_interpreter_line_with_several_flags() {
	local ending
	for ending in $'\n' $'\r\n'; do
		printf '#!%s -x backend=none -q -s%s%s' "$(command -v fbtrace)" "$ending" \
			'BEGIN { printf("%s %d", $$1, $2); exit(0); }' >"$tmp/script"
		chmod +x "$tmp/script"
		run "$tmp/script" word 7
		expect_equal "$status $out$err" '0 word 7'
	done
}

test_preprocessor() {
	mkdir "$tmp/include"
	echo '#define FAR 30' >"$tmp/include/far.h"
	echo '#define NEAR 4' >"$tmp/near.h"
	cat >"$tmp/script.d" <<-'END'
		#!/usr/bin/fbtrace -Cs
		#include <far.h>
		#include "near.h"
		#pragma D option quiet
		#ifdef GONE
		#error GONE is defined
		#endif
		BEGIN { linux = GIVEN + FAR + NEAR; trace(linux); exit(0); }
	END
	trace -C -DGIVEN=200 -DGONE -UGONE -I "$tmp/include" -s "$tmp/script.d"
	expect_equal "$status $out$err" '0 234'
	refused 1 "failed to compile script $tmp/script.d: line 8, " -CI "$tmp/include" -s "$tmp/script.d"
	refused 1 'failed to compile script .*Preprocessor failed' -Cs "$tmp/script.d"
	refused 1 'failed to preprocess .*cannot run /no/cpp' -C -x cpppath=/no/cpp -s "$tmp/script.d"
}

test_command_runs_after_begin_as_the_target() {
	trace -qn 'BEGIN { printf("%d\n", $target); } END { printf("end\n"); }' -c "sh -c 'echo \$\$ \"a  b\"'"
	expect_equal "$out" "${out%%$'\n'*}"$'\n'"${out%%$'\n'*} a  b"$'\nend'
}

test_end_of_a_command_is_reported() {
	trace -n BEGIN -c true -c "sh -c 'exit 3'" -c "sh -c 'kill -TERM \$\$'"
	expect_status 0
	expect_equal "$(sed -E '1d; s/[0-9]+/N/' <<<"$err")" 'fbtrace: pid N has exited
fbtrace: pid N exited with status 3
fbtrace: pid N terminated by SIGTERM'
}

test_command_that_cannot_run() {
	refused 1 'failed to execute no-such-command: no such command in PATH' -n BEGIN -c 'no-such-command x'
	refused 1 'failed to execute /etc/passwd: Permission denied' -n BEGIN -c /etc/passwd
	refused 1 'failed to execute /etc: Is a directory' -n BEGIN -c /etc
	refused 1 "failed to execute '': the command is empty" -n BEGIN -c ''
	refused 1 'failed to execute .*quotation mark' -n BEGIN -c 'echo "x'
	printf '#!/no/interpreter\n' >"$tmp/script"
	chmod +x "$tmp/script"
	refused 1 "failed to execute $tmp/script: No such file" -qn BEGIN -c "$tmp/script"
}

test_command_does_not_run_if_the_script_is_bad() {
	refused 1 'failed to compile' -n 'BEGIN { nope(); }' -c "touch $tmp/ran"
	[ ! -e "$tmp/ran" ]
}

test_command_keeps_default_signals() {
	trace -qn BEGIN -c 'grep -E ^Sig(Ign|Blk) /proc/self/status'
	expect_equal "$out" "$(grep -E '^Sig(Ign|Blk)' /proc/self/status)"
}

test_command_ends_with_the_tracer() {
	trace -qn 'tick-20ms { trace($target); exit(0); }' -c 'sleep 1000'
	has_ended "$out"
	in_background -n 'BEGIN { printf("%d\n", $target); }' -c 'sleep 1000'
	kill -KILL "$tracer"
	wait_for has_ended "$(sed 1d "$tmp/out")"
}

test_pid_is_followed_and_left_alone() {
	sleep 1000 &
	local sleeper=$!
	trace -qn 'BEGIN { trace($target); exit(0); }' -p "$sleeper"
	expect_equal "$out" "$sleeper"
	in_background -n 'END { trace("end"); }' -p "$sleeper"
	kill "$sleeper"
	wait "$tracer"
	expect_equal "$(<"$tmp/out")" $'ready\nend'
	refused 1 'invalid pid: 12x$' -n BEGIN -p 12x
	refused 1 'failed to grab pid 2147483647: no such process' -n BEGIN -p 2147483647
}

test_signals_run_end_and_print_aggregations() {
	for signal in INT TERM; do
		in_background -n 'BEGIN { @ = sum(42); } END { printf("end\n"); }'
		kill "-$signal" "$tracer"
		wait "$tracer"
		expect_equal "$(<"$tmp/out")" $'ready\nend\n\n               42'
	done
}

test_output_file_is_appended_to() {
	echo before >"$tmp/file"
	trace -qn "$hello" -o "$tmp/file"
	expect_equal "$out$(<"$tmp/file")" $'before\nhello'
	refused 1 "failed to open output file '$tmp/no/file': No such" -n "$hello" -o "$tmp/no/file"
}

test_whole_file_format_replaces_only_once_it_runs() {
	echo before >"$tmp/file"
	refused 1 'failed to compile' -x oformat=flamegraph -n 'BEGIN { nope(); }' -o "$tmp/file"
	expect_equal "$(<"$tmp/file")" before
	trace -qx oformat=flamegraph -n 'BEGIN { @["key"] = count(); exit(0); }' -o "$tmp/file"
	expect_no_match "$(<"$tmp/file")" '^before'
	expect_match "$(<"$tmp/file")" key
}

test_output_never_damages_an_input() {
	echo "$hello" >"$tmp/script.d"
	trace -qs "$tmp/script.d" --record "$tmp/recording"
	cp "$tmp/recording" "$tmp/copy"
	refused 2 '-o would damage ' -s "$tmp/script.d" -o "$tmp/./script.d"
	refused 2 '--record would replace ' -s "$tmp/script.d" --record "$tmp/script.d"
	refused 2 '-o would damage ' -n BEGIN --replay "$tmp/recording" -o "$tmp/recording"
	refused 2 '-o and --record both name ' -n BEGIN --record "$tmp/new" -o "$tmp/new"
	expect_equal "$(<"$tmp/script.d")" "$hello"
	cmp "$tmp/recording" "$tmp/copy"
}

test_replay_has_the_recorded_macros() {
	local live script='BEGIN { printf("%d %d %d", $pid, $target, pid == $pid); }'
	trace -qn "$script" -c true --record "$tmp/recording"
	live=$out
	expect_match "$live" '^[0-9]+ [0-9]+ 1$'
	trace -qn "$script" --replay "$tmp/recording"
	expect_equal "$out$err" "$live"
}

test_write_error_ends_tracing() {
	refused 1 'failed to write to /dev/full: No space left on device' -qn 'tick-1ms { trace(1); }' -o /dev/full
	run bash -c 'fbtrace -x backend=none -qn "$0" >&-' "$hello"
	expect_equal "$status $err" '1 fbtrace: failed to write to standard output: Bad file descriptor'
}

test_closed_pipe_ends_tracing_quietly() {
	run bash -c 'fbtrace -x backend=none -qn "$0" | head -n 1; echo "${PIPESTATUS[0]}"' 'tick-1ms { printf("line\n"); }'
	expect_equal "$out$err" $'line\n1'
}

test_fault_appears_in_its_place_among_the_output() {
	fbtrace "${none[@]}" -qn 'BEGIN { printf("a\n"); } BEGIN { x = 0; x /= x; } BEGIN { printf("b\n"); exit(0); }' &>"$tmp/both"
	expect_equal "$(cut -c -14 "$tmp/both")" $'a\nfbtrace: error\nb'
}

# Each addition to the epoch is a moment at which another CPU's update can fall between two actions.
test_printa_and_clear_act_at_one_moment() {
	moments() {
		fbtrace -Sex backend=none -n "BEGIN { @ = count(); } tick-1s { $1 }" 2>&1 | grep -c global_add
	}
	expect_equal "$(moments 'printa(@); clear(@); if (pid) trunc(@);')" 1
	expect_equal "$(moments 'printa(@); if (pid) @ = count(); clear(@);')" 2
	expect_equal "$(moments 'if (pid) printa(@); clear(@);')" 2
}

test_the_limit_on_members_is_the_manuals() {
	local limit
	limit=$(sed -n 's/^| A type |.* \([0-9,]*\) members |$/\1/p' docs/language.md | tr -d ,)
	members() {
		echo "struct s { $(seq -f 'int m%g;' "$1") }; BEGIN { trace(sizeof(struct s)); exit(0); }"
	}
	run fbtrace -qx backend=none -n "$(members "$limit")"
	expect_equal "$out$err" $((4 * limit))
	run fbtrace -qx backend=none -n "$(members $((limit + 1)))"
	expect_status 1
	expect_match "$err" "may have at most $limit members"
}

test_every_aggregation_may_have_the_most_buckets() {
	seq -f 'ERROR { @a%g = lquantize(1, 0, 65535); }' 4095 >"$tmp/script"
	echo 'BEGIN { @last = lquantize(65534, 0, 65535); exit(0); }' >>"$tmp/script"
	run fbtrace -qx backend=none -s "$tmp/script"
	expect_equal "$status $err" '0 '
	expect_match "$out" '^ +65534 \|@+ 1 *$'
	echo 'BEGIN { @more = count(); }' >>"$tmp/script"
	run fbtrace -qx backend=none -s "$tmp/script"
	expect_match "$err" 'at most 4096 aggregations'
}

run_tests "$@"
