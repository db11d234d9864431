#!/usr/bin/env bash
# `fbunwind bt` on real programs that gdb stopped under qemu-user. gdb's own frames, lines and
# shellcheck disable=SC2016 # the backquotes are in frames
# registers are what is expected; the arguments are those in tests/bt/chain.c.
# shellcheck disable=SC2154 # harness.sh sets tmp, out, err and status
. tests/lib/harness.sh
. tests/lib/bt.sh

dumps=build/tests/bt

# expect_every_step PROGRAM OPTION...: at each instruction, prologues and epilogues included.
expect_every_step() {
	local dump count=0
	for dump in "$dumps/$1"/*.dump; do
		# Hundreds of runs: the sanitizers, which the other tests have, are slow to start.
		build/fbunwind bt "$dump" --image "$dumps/$1/chain" "${@:2}" >"$tmp/out"
		sed '/`main+/q' "$tmp/out" | addresses | cmp -s - "${dump%.dump}.frames" ||
			fail "$dump: gdb has $(xargs <"${dump%.dump}.frames")"$'\n'"$(<"$tmp/out")"
		count=$((count + 1))
	done
	[ "$count" -ge 25 ] || fail "only $count dumps of $1"
}

expect_arguments() {
	run fbunwind bt "$dumps/$1/leaf.dump" --image "$dumps/$1/chain"
	expect_status 0
	expect_match "$out" '`leaf \(arg0=0x64\)'
	expect_match "$out" '`inner\+0x[0-9a-f]+ \(arg0=0x31, arg1=0x32\)'
	expect_match "$out" '`middle\+0x[0-9a-f]+ \(arg0=0x21, arg1=0x22\)'
	expect_match "$out" '`outer\+0x[0-9a-f]+ \(arg0=0x11, arg1=0x12, arg2=0x13\)'
	expect_match "$(tail -n 1 <<<"$out")" '`_start\+'
}

test_x86_64_by_block_analysis() {
	expect_every_step x86_64
	expect_arguments x86_64
}

test_x86_64_by_frame_pointers() {
	expect_every_step x86_64-fp --method fp
}

test_i386_with_stack_arguments() {
	expect_every_step i386
	expect_arguments i386
}

test_i386_with_regparm() {
	expect_every_step i386-regparm
	expect_arguments i386-regparm
}

test_i386_by_frame_pointers() {
	expect_every_step i386-fp --method fp
}

test_arm_by_apcs_frames() {
	expect_every_step arm
	expect_every_step arm-O0
}

test_frame_pointers_refuse_code_that_has_none() {
	run fbunwind bt $dumps/x86_64/leaf.dump --image $dumps/x86_64/chain --method fp
	expect_equal "$(addresses <<<"$out")" "$(head -n 2 $dumps/x86_64/leaf.frames)"
	expect_match "$out" '^stopped: the function keeps no frame pointer$'
}

# The step before leaf is the call of it, where the frame is set up, as this method must assume.
test_frame_pointers_need_no_image() {
	local program dump
	for program in x86_64-fp i386-fp arm; do
		dump=$dumps/$program/$(find "$dumps/$program" -name '[0-9]*.dump' -printf '%f\n' |
			sort -n | awk -F. '$1 != NR - 1 { print NR - 2; exit }')
		run fbunwind bt "$dump.dump" --method fp
		expect_status 0
		expect_equal "$(addresses <<<"$out" | head -n "$(wc -l <"$dump.frames")")" "$(<"$dump.frames")"
	done
}

test_arm_entries_and_saved_registers() {
	local program function entry registers register count
	for program in arm arm-O0; do
		count=0
		run fbunwind bt $dumps/$program/leaf.dump --image $dumps/$program/chain
		while read -r function entry registers; do
			expect_match "$(readelf -sW $dumps/$program/chain)" " $entry .* $function$"
			for register in $registers; do
				[[ $register =~ ^r([4-9]|10)= ]] || continue
				expect_match "$(<$dumps/$program/leaf.saved)" "^$function $register$"
				count=$((count + 1))
			done
		done < <(sed -nE '/`main/q; s/.*`([a-z]+)\+.*\[entry=0x(.*)\].*/\1 \2/p' <<<"$out")
		[ "$count" -ge 4 ] || fail "only $count saved registers in:"$'\n'"$out"
		expect_match "$out" '`variadic.* r0=0x00000001 r1=0x00000031 '
	done
}

test_lines_and_inlined_functions() {
	local program
	for program in x86_64 i386 arm; do
		run fbunwind bt $dumps/$program/leaf.dump --image $dumps/$program/chain
		expect_equal "$(sed -nE 's,.*(`|inlined )([a-z]+).* at tests/bt/chain.c:,\2 ,p' <<<"$out")" \
			"$(<$dumps/$program/leaf.lines)"
	done
}

run_tests "$@"
