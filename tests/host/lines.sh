#!/usr/bin/env bash
# Source lines and inlined functions of programs, against LLVM's addr2line.
# shellcheck disable=SC2154 # harness.sh sets tmp, out, err and status
. tests/lib/harness.sh

# One line for each address, with the files' base names. The function that holds the code is left
# out, since addr2line may take that from the symbols, and so is code that belongs to no line.
normalise() {
	sed -E 's/ \(discriminator [0-9]+\)//; s,^.*/([^/]*:[0-9]+)$,\1,' | awk '
		function flush() { if (text != "" && last !~ /^\?\?|:0$/) print text, last }
		/^0x/ { flush(); text = $0; last = "??"; name = ""; odd = 0; next }
		(odd = !odd) { if (name != "") text = text " " name "@" last; name = $0; next }
		{ last = $0 }
		END { flush() }'
}

# expect_lines FILE [EVERY]: at each instruction, or at one in EVERY.
expect_lines() {
	objdump -d -j .text --no-show-raw-insn "$1" |
		awk -F: -v every="${2-1}" '/^ +[0-9a-f]+:\t/ && n++ % every == 0 { print "0x" $1 }' |
		tr -d ' ' >"$tmp/addresses"
	llvm-addr2line -afi --functions=short -e "${oracle:-$1}" <"$tmp/addresses" | normalise >"$tmp/expected"
	run program_query "${query[@]}" "$1" lines <"$tmp/addresses"
	expect_equal "$status$err" 0
	grep -q @ "$tmp/expected" || fail "nothing is inlined in $1"
	normalise <"$tmp/out" | diff "$tmp/expected" - >"$tmp/diff" || fail "$(head "$tmp/diff")"
}

query=()

test_each_compiler_and_version_of_dwarf() {
	local build
	for build in 'gcc -gdwarf-2' 'gcc -gdwarf-4 -gz' 'gcc -gdwarf-5' 'gcc -g -gdwarf64' 'gcc -g -flto' \
		'clang -gdwarf-4' 'clang -gdwarf-5 -ffunction-sections -Wl,--gc-sections'; do
		echo "$build"
		$build -O2 -w -I. tests/symbols/inlined.c -o "$tmp/app"
		expect_lines "$tmp/app"
	done
}

test_a_large_program() {
	expect_lines build/fbunwind 23
}

test_a_debug_file_that_dwz_has_shared() {
	gcc -O2 -g -I. tests/symbols/inlined.c -o "$tmp/whole"
	objcopy --only-keep-debug "$tmp/whole" "$tmp/app.debug"
	cp "$tmp/app.debug" "$tmp/twin.debug"
	dwz -m "$tmp/common" "$tmp"/{app,twin}.debug
	objcopy -S --add-gnu-debuglink="$tmp/app.debug" "$tmp/whole" "$tmp/app"
	oracle=$tmp/whole expect_lines "$tmp/app"
}

test_a_saved_image_finds_the_file_by_its_build_id() {
	gcc -O2 -g -I. tests/symbols/inlined.c -o "$tmp/app"
	query=(--saved)
	expect_lines "$tmp/app"
	gcc -O1 -g -I. tests/symbols/inlined.c -o "$tmp/other"
	run program_query --saved --then "mv $tmp/other $tmp/app" "$tmp/app" lines <"$tmp/addresses"
	expect_no_match "$out" :
	expect_match "$err" "^source lines are missing for app: no debug file with the build ID [0-9a-f]{40} is in /usr/lib/debug; $tmp/app is of another build\$"
	expect_equal "$(wc -l <<<"$err")" 1
}

test_inlined_members_have_their_classes() {
	echo 'struct box { __attribute__((always_inline)) int get() { return v; } volatile int v; };
		extern "C" int f(box *b) { return b->get(); }' | g++ -O2 -g -shared -xc++ - -o "$tmp/app"
	run program_query "$tmp/app" lines < <(nm "$tmp/app" | sed -n 's/ T f$//p')
	expect_equal "$(sed -n '2p; 4p' <<<"$out" | xargs)" 'box::get f'
}

run_tests "$@"
