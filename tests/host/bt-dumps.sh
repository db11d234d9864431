#!/usr/bin/env bash
# `fbunwind bt` on one real dump, written as other tools print it and as people paste and damage it.
# shellcheck disable=SC2154 # harness.sh sets tmp, out, err and status
. tests/lib/harness.sh
. tests/lib/bt.sh

program=build/tests/bt/x86_64
arm=build/tests/bt/arm
dump=$program/leaf.dump

bt() {
	run fbunwind bt "$@" --image $program/chain
}

# expect_same: standard input gives what gdb's own text does.
expect_same() {
	cat >"$tmp/dump"
	bt "$tmp/dump"
	expect_status 0
	expect_equal "$out" "$(fbunwind bt $dump --image $program/chain)"
	expect_equal "$(sed '/`main+/q' <<<"$out" | addresses)" "$(<$program/leaf.frames)"
}

# registers FORMAT [DUMP]: printf's format for each name and 16-digit value.
registers() {
	awk -v format="$1" '$1 ~ /^(r[a-z0-9]+|sp|lr|pc)$/ && $2 ~ /^0x/ {
		value = sprintf("%16s", substr($2, 3)); gsub(" ", "0", value)
		printf format, toupper($1), value
	}' "${2:-$dump}"
}

memory() {
	grep -E '^0x[0-9a-f]+:' "${1:-$dump}"
}

as_crash() {
	registers '    %s: %s'
	echo
	memory | sed -E 's/0x//g; s/\t/ /g; s/^([^:]*):/\1: /; s/$/   ..@.....a.b.c.../'
}

test_crash_rd() {
	as_crash | expect_same
}

test_characters_that_look_like_a_word() {
	{
		as_crash
		echo '4000800100:  6665646362613938 3736353433323130   89abcdef01234567'
		echo '4000800110:  0000000000000001 0000000000000002   ................'
		echo '4000800120:  0000000000000000 0000000000401234   ........4.@.....'
	} | sed 's/RIP: [0-9a-f]*/RIP: 0000000000401000/; s/RBP: [0-9a-f]*/RBP: 0000004000800110/' |
		sed 's/RSP: [0-9a-f]*/RSP: 0000004000800100/; s/0000000000000001 0000000000000002/0000004000800120 0000000000405678/' >"$tmp/dump"
	run fbunwind bt "$tmp/dump" --method fp
	expect_equal "$(addresses <<<"$out" | xargs)" '401000 405678 401234'
}

test_oops_with_a_symbolic_pc_and_later_registers() {
	{
		echo 'cat[812]: segfault at 0 ip 00007f0000001000 sp 00007ffc00000000 error 4'
		echo 'RIP: 0010:leaf+0x0'
		registers '%s: %s\n' | sed -E '/^RIP/d; s/^RSP: /&0018:/; s/^R([89]):/R0\1:/'
		echo 'CR2: 0000000000000000 ORIG_RAX: 0000000000000001'
		echo 'Code: 48 89 3d 19 4c 0a 00 <48> 8b 05'
		echo 'RIP: 0033:0x7f0000001000'
		echo 'RSP: 002b:00007ffc00000000 RDI: 0000000000000007'
		memory
		echo 'Kernel Offset: disabled'
	} | sed 's/^/[  136.773552] /' | expect_same
}

test_later_registers_fill_no_gaps() {
	{
		grep -v '^rdi' $dump
		printf 'rip 0x7f0000001000\nrdi 0x7\n'
	} >"$tmp/dump"
	bt "$tmp/dump"
	expect_match "$out" '`leaf \(arg0=\?\)'
}

test_qemu_monitor() {
	{
		registers '%-3s=%s '
		echo
		memory | sed -E 's/^0x/0000000000000000/; s/^0*([0-9a-f]{16}:)/\1/'
	} | expect_same
}

test_words_as_symbols() {
	local address name
	read -r address name < <(fbunwind bt $dump --image $program/chain |
		sed -nE 's/^#3 +0x([0-9a-f]+) chain`([^ ]+).*/\1 \2/p')
	as_crash | sed "s/$address/${name%+*}+$((${name#*+}))/" >"$tmp/symbolic"
	expect_match "$(<"$tmp/symbolic")" ' middle\+[0-9]+ '
	expect_same <"$tmp/symbolic"
}

test_gdb_without_padding() {
	sed -E '/^0x/ { s/0x0+([0-9a-f])/0x\1/g; s/(0x40[0-9a-f]{4})\b/\1 <some_function+22>/g }' $dump |
		expect_same
}

test_prefixes_marks_and_prose() {
	sed 's/^/Jan 16 08:56:39 3f4a9c2b1d00 kernel: [12345.678901] [ T1234] /' $dump | expect_same
	sed 's/^/2024-01-16T08:56:39.123456+01:00 host kernel: /' $dump | expect_same
	sed -E 's/^/> > /; s/(0x000000000040[0-9a-f]{4})/**\1**/g' $dump | expect_same
	sed -E '/^0x/ s/$/ <-- 0x00000000deadbeef was here/' $dump | expect_same
	sed -E $'s/^(0x[0-9a-f]+):/\033[34m\\1\033[m:/' $dump | expect_same
	{
		printf 'Hi all,\n\nMy PC: a dead beef. The ip: 10.0.0.1 and RSP + 80 look odd:\n```\n'
		tac $dump
		printf '```\nAt deadbeef: bad things.\n'
	} | expect_same
}

test_encodings_and_line_ends() {
	local encoding
	tr '[:lower:]' '[:upper:]' <$dump | expect_same
	sed 's/$/\r/' $dump | expect_same
	tr '\n' '\r' <$dump | expect_same
	sed $'s/[ \t]/\302\240/g; 1s/^/\357\273\277/' $dump | expect_same
	for encoding in UTF-16 UTF-16LE UTF-16BE UTF-32; do
		sed 's/$/\r/' $dump | iconv -t $encoding | expect_same
	done
}

test_standard_input() {
	fbunwind bt - --image $program/chain <$dump >"$tmp/piped"
	expect_equal "$(<"$tmp/piped")" "$(fbunwind bt $dump --image $program/chain)"
}

test_arm_oops() {
	local sp
	sp=$(awk '$1 == "sp" { print $2 }' $arm/leaf.dump)
	{
		registers '%s : [<%s>]  ' $arm/leaf.dump | tr '[:upper:]' '[:lower:]' |
			sed 's/<00000000/</g; s/r11 /fp /; s/r12 /ip /'
		printf '\nStack: (%s to 0x%x)\n' "$sp" $((sp + 1024))
		memory $arm/leaf.dump | cut -f 2- | tr '\t' '\n' | awk -v at=$((sp)) '{
			if (NR == 1 || at % 32 == 0)
				printf "\n%04x:%*s", (at - at % 32) % 65536, at % 32 / 4 * 9, ""
			printf " %s", substr($0, 3); at += 4
		} END { print "" }'
	} >"$tmp/oops"
	run fbunwind bt "$tmp/oops" --image $arm/chain
	expect_equal "$out" "$(fbunwind bt $arm/leaf.dump --image $arm/chain)"
}

test_offset_from_the_log_or_the_option() {
	local moved
	as_crash | sed -E 's/0000000000(40[0-9a-f]{4})/0000000017\1/g' >"$tmp/moved"
	moved=$(sed 's/^/17/' $program/leaf.frames)
	bt "$tmp/moved"
	expect_match "$err" 'is not in .*--kaslr'
	bt "$tmp/moved" --kaslr 0x17000000
	expect_equal "$(sed '/`main+/q' <<<"$out" | addresses)" "$moved"
	echo '[ 1.5] Kernel Offset: 0x17000000 from 0xffffffff81000000 (relocation range: 0x0-0x1)' >>"$tmp/moved"
	bt "$tmp/moved"
	expect_equal "$(sed '/`main+/q' <<<"$out" | addresses)" "$moved"
	expect_match "$out" 'inlined folded at tests/bt/chain.c'
	echo 'Kernel Offset: 0x2000000 from 0xffffffff81000000' >>"$tmp/moved"
	bt "$tmp/moved"
	expect_status 1
	expect_match "$err" 'two kernel offsets, 0x17000000 and 0x2000000; choose with --kaslr'
}

# expect_proven FILE: its frames begin the true ones, with a reason if some are missing.
expect_proven() {
	local found
	ASAN_OPTIONS=detect_leaks=0 bt "$1"
	expect_status 0
	found=$(addresses <<<"$out")
	[[ $whole == "$found"* ]] || fail "a wrong frame in:"$'\n'"$out"
	[ "$found" = "$whole" ] || expect_match "$out" '^stopped: '
}

test_cut_anywhere() {
	local start size whole
	whole=$(fbunwind bt $dump --image $program/chain | addresses)
	start=$(grep -b -m 1 '^0x' $dump | cut -d: -f1)
	for ((size = start; size < start + 900; size += 31)); do
		head -c "$size" $dump >"$tmp/cut"
		expect_proven "$tmp/cut"
	done
}

test_scrambled() {
	local seed whole
	whole=$(fbunwind bt $dump --image $program/chain | addresses)
	for seed in {1..25}; do
		awk -v seed="$seed" 'BEGIN { srand(seed) } /^0x/ && rand() < 0.15 {
			what = rand()
			if (what < 0.3) next
			else if (what < 0.6) $0 = substr($0, 1, int(rand() * length($0)))
			else $(2 + int(rand() * 2)) = sprintf("0x%08x%08x", rand() * 2^30, rand() * 2^30)
		} { print }' $dump >"$tmp/scrambled"
		expect_proven "$tmp/scrambled"
	done
}

test_lines_that_disagree_prove_nothing() {
	{
		cat $dump
		memory | sed -n "s/$(sed -n 3p $program/leaf.frames)/$(sed -n 4p $program/leaf.frames)/p"
	} >"$tmp/dump"
	bt "$tmp/dump"
	expect_equal "$(addresses <<<"$out")" "$(head -n 2 $program/leaf.frames)"
	expect_match "$out" '^stopped: '
}

test_frame_pointers_that_loop() {
	printf '%s\n' 'RIP: ffffffff81000100 RBP: ffffc90000001000' \
		'ffffc90000001000: ffffc90000001010 ffffffff81000200' \
		'ffffc90000001010: ffffc90000001000 ffffffff81000300' >"$tmp/dump"
	run fbunwind bt "$tmp/dump" --method fp
	expect_equal "$(addresses <<<"$out" | xargs)" 'ffffffff81000100 ffffffff81000200 ffffffff81000300'
	expect_match "$out" '^stopped: '
	sed -i 's/ffffffff81000300/0000000000000007/' "$tmp/dump"
	run fbunwind bt "$tmp/dump" --method fp
	expect_equal "$(addresses <<<"$out" | xargs)" 'ffffffff81000100 ffffffff81000200'
	expect_match "$out" '^stopped: '
}

# refuses STATUS MESSAGE ARGUMENT...
refuses() {
	run fbunwind "${@:3}"
	expect_status "$1"
	expect_match "$err" "$2"
	expect_equal "$out" ''
}

test_stripped_program() {
	strip -o "$tmp/stripped" $program/chain
	run fbunwind bt $dump --image "$tmp/stripped"
	expect_status 0
	expect_equal "$(addresses <<<"$out" | head -n "$(wc -l <$program/leaf.frames)")" "$(<$program/leaf.frames)"
}

test_bad_files() {
	: >"$tmp/empty"
	memory >"$tmp/words"
	echo 'RIP: 0010:no_such_function+0x5/0x10' >"$tmp/symbol"
	echo 'pc : ffff800010001234 lr : ffff800010005678' >"$tmp/arm64"
	head -c 5000 $program/chain >"$tmp/short"
	llvm-strip -o "$tmp/stripped" $arm/chain
	refuses 1 'cannot read .*No such file' bt "$tmp/none"
	refuses 1 'cannot read .*Is a directory' bt "$tmp"
	refuses 1 'is empty' bt "$tmp/empty"
	refuses 1 'larger than 64 MiB' bt /dev/zero
	refuses 1 'binary file' bt $program/chain
	refuses 1 'no program counter' bt "$tmp/words"
	refuses 1 'no_such_function.*takes an image' bt "$tmp/symbol"
	refuses 1 'no_such_function.*no single function' bt "$tmp/symbol" --image $program/chain
	refuses 1 'not supported' bt "$tmp/arm64"
	refuses 1 'not an ELF file' bt $dump --image $dump
	refuses 1 'cut short' bt $dump --image "$tmp/short"
	refuses 1 'no symbols' bt $arm/leaf.dump --image "$tmp/stripped"
	refuses 1 'is for arm, but the dump is of x86_64' bt $dump --image $arm/chain
	refuses 1 'no ORC tables' bt $dump --image $program/chain --method orc
}

test_bad_usage() {
	refuses 2 '^usage: fbunwind'
	refuses 2 "no command 'frob'" frob
	refuses 2 'one dump' bt
	refuses 2 'one dump' bt $dump --all
	refuses 2 "no option '--frob'" bt $dump --frob
	refuses 2 "'--image' needs a value" bt $dump --image
	refuses 2 "takes bb, orc or fp, not 'dwarf'" bt $dump --method dwarf
	refuses 2 'needs --image' bt $dump --method bb
	refuses 2 'hexadecimal offset' bt $dump --kaslr -1
	refuses 2 'process or thread id' bt --pid 0
	refuses 2 'for a dump' bt --all --image $program/chain
}

test_the_limit_on_pieces_is_the_manuals() {
	local limit
	limit=$(sed -n 's/^| Memory in \([0-9,]*\) pieces.*/\1/p' docs/fbunwind.md | tr -d ,)
	pieces() {
		printf 'RIP: 0000000000401000\nRSP: 0000000010000000\n'
		seq 0 $(($1 - 1)) | awk '{ printf "0x%x: 0x0000000000000000\n", 268435456 + 16 * $1 }'
	}
	run fbunwind bt - < <(pieces "$limit")
	expect_no_match "$err" 'limit'
	expect_match "$out" 401000
	run fbunwind bt - < <(pieces $((limit + 1)))
	expect_status 1
	expect_match "$err" "more than $limit pieces"
}

run_tests "$@"
