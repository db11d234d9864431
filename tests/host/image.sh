#!/usr/bin/env bash
# Images of files: the guest kernels' stripped vmlinux, against objtool and the code itself.
# shellcheck disable=SC2154 # harness.sh sets tmp, out, err and status
. tests/lib/harness.sh
. scripts/lib/common.sh

kernels=("$(kernel_dir 6.1)" "$(kernel_dir 6.12)")

# Each entry as objtool prints it in either format, rewritten as image_query prints it.
orc_by_objtool() {
	objcopy -j .orc_unwind -j .orc_unwind_ip --add-symbol any=0 "$1/vmlinux" "$tmp/orc" 2>/dev/null
	SRCARCH=x86 "$1/build/tools/objtool/objtool" --dump "$tmp/orc" | awk '
		function place(text) {
			if (text == "(und)") return "none+0"
			if (text ~ /^\(bp/) return "(bp)" substr(text, 4, length(text) - 4)
			return text
		}
		{
			sub(/regs \(partial\)/, "iret"); sub(/:/, " "); split("", field)
			for (i = 2; i <= NF; i++) { split($i, pair, ":"); field[pair[1]] = pair[2] }
			type = field["type"]; signal = field["signal"]
			if ("end" in field) {
				if (field["sp"] == "(und)") type = field["end"] ? "end" : "(und)"
				signal = type == "regs" || type == "iret"
			}
			print $1, type == "(und)" ? "undefined" : type, place(field["sp"]), place(field["bp"]), signal
		}'
}

# changes: of lines in the order of their addresses, those where the entry in force changes.
changes() {
	awk '{ rule = $2 " " $3 " " $4 " " $5 }
		NR > 1 && $1 "" != at && held != shown { print at, held; shown = held }
		{ at = $1; held = rule }'
}

test_orc_equals_objtool() {
	local kernel end
	for kernel in "${kernels[@]}"; do
		read -r end _ < <(image_query "$kernel/vmlinux" named _etext)
		image_query "$kernel/vmlinux" orc _stext _etext | changes >"$tmp/ours"
		orc_by_objtool "$kernel" | awk -v end="$end" '$1 "" < end' | changes >"$tmp/theirs"
		[ "$(wc -l <"$tmp/theirs")" -gt 200000 ] || fail 'objtool printed too little'
		diff <(head -n -1 "$tmp/theirs") <(head -n "$(($(wc -l <"$tmp/theirs") - 1))" "$tmp/ours") | head
	done
}

# Every name that the build exported is there, and the bounds of sections are where ELF has them.
test_symbols_equal_the_exported_ones() {
	local kernel
	for kernel in "${kernels[@]}"; do
		awk '$3 == "vmlinux" { print $2 }' "$kernel/build/Module.symvers" | sort -u >"$tmp/exported"
		xargs image_query "$kernel/vmlinux" named <"$tmp/exported" | cut -d' ' -f2 >"$tmp/found"
		cmp "$tmp/exported" "$tmp/found"
		expect_equal "$(image_query "$kernel/vmlinux" named _stext __start___ex_table | cut -d' ' -f1)" \
			"$(objdump -h "$kernel/vmlinux" | awk '$2 == ".text" || $2 == "__ex_table" { print $4 }')"
	done
}

test_sites_are_at_the_right_instructions() {
	local kernel
	for kernel in "${kernels[@]}"; do
		image_query "$kernel/vmlinux" sites vmlinux >"$tmp/sites"
		expect_equal "$(awk '{ print $1 == "bug" || $1 == "static" ? $1 " " $4 : $1 }' "$tmp/sites" |
			sort -u | xargs)" 'alternative bug 0 bug 1 exception jump static 0 static 1'
		expect_equal "$(grep -vE '^(bug .* 0f0b|static .* (0 e8..|1 e9..|1 0f8.)|jump .* (6690|0f1f|e[9b]..)|exception .*|alternative .*)$' "$tmp/sites" | head)" ''
	done
}

# The linker keeps the order of files for functions and for their .cold parts alike.
test_cold_parts_of_functions_that_share_a_name() {
	local kernel=${kernels[0]}
	image_query "$kernel/vmlinux" cold vmlinux >"$tmp/cold"
	expect_equal "$(grep -v ' listed$' "$tmp/cold")" ''
	awk '{ print $2 }' "$tmp/cold" | sort | uniq -d >"$tmp/shared"
	[ "$(wc -l <"$tmp/shared")" -ge 3 ] || fail 'no .cold parts share a name'
	grep -wFf "$tmp/shared" "$tmp/cold" | awk '$3 "" <= last[$2] { print; bad = 1 } { last[$2] = $3 "" } END { exit bad }'
}

# The places are those of the System V ABI for x86-64, section 3.2.3.
test_prototypes() {
	gcc -g -c tests/image/prototypes.c -DSECOND -o "$tmp/second.o"
	gcc -g tests/image/prototypes.c "$tmp/second.o" -o "$tmp/program"
	PATH=$PATH:/usr/sbin pahole --btf_gen_floats --btf_encode_detached="$tmp/btf" "$tmp/program"
	objcopy --add-section .BTF="$tmp/btf" "$tmp/program"
	expect_equal "$(image_query "$tmp/program" prototypes program p_)" 'p_narrow: a/1@r0 b/2@r1 c/4@r2 d/1@r3 e/8@r4 f/8@r5 g/1@s0 h/4@s8
p_structs: a/4@r0 b/16@r1 c/24@s0 d/4@r3 e/16@r4
p_no_room: a/8@r0 b/8@r1 c/8@r2 d/8@r3 e/8@r4 f/16@s0 g/8@r5 h/8@s16
p_packed: a/9@s0 b/4@r0
p_large_result: a/4@r1
p_small_result: a/4@r0
p_variadic: a/8@r0 ...
p_floating: ?
p_maybe_aligned: ?
p_cloned: a/4@r0 b/4@r1
p_cloned.constprop.0: ?'
	expect_equal "$(image_query "$tmp/program" prototypes program twin | xargs)" 'twin: ? twin: ?'
}

# Each has a namesake in another file that was inlined away, and Debian's BTF may describe that one.
test_a_prototype_is_not_a_namesakes() {
	expect_match "$(image_query "${kernels[1]}/vmlinux" prototypes vmlinux may_create)" '^may_create: (\?|dir/.* tclass/2@r2)$'
	expect_match "$(image_query "${kernels[0]}/vmlinux" prototypes vmlinux store_status)" '^store_status: (\?|.* count/8@r3)$'
	expect_match "$(image_query "${kernels[1]}/vmlinux" prototypes vmlinux pipe_read)" '^pipe_read: iocb/8@r0 to/8@r1$'
}

test_a_saved_image_answers_alike() {
	local query words vmlinux=${kernels[0]}/vmlinux
	for query in 'prototypes vmlinux tcp_' 'sites vmlinux' 'cold vmlinux' 'orc asm_exc_divide_error paranoid_entry'; do
		read -ra words <<<"$query"
		image_query "$vmlinux" "${words[@]}" >"$tmp/direct"
		[ "$(wc -l <"$tmp/direct")" -gt 50 ] || fail "little comes of: $query"
		image_query --saved "$vmlinux" "${words[@]}" | cmp - "$tmp/direct"
	done
}

# As an interrupt finds the first byte of a retpoline or of a function, with a call in ksys_read behind it.
test_orc_leaves_code_that_was_just_called() {
	local kernel pc place
	for kernel in "${kernels[@]}"; do
		read -r pc _ < <(image_query "$kernel/vmlinux" named ksys_read)
		place=$(image_query "$kernel/vmlinux" named vfs_read | cut -d' ' -f1)
		place=$(objdump -d --start-address=0x"$pc" --stop-address=$((0x$pc + 256)) "$kernel/vmlinux" |
			awk -v call="call *0x$place" 'after && !found++ { print $1 } { after = $0 ~ call }' | tr -d :)
		for pc in __x86_indirect_thunk_rax vfs_read; do
			printf 'RIP: %s+0x0 RSP: ffffc90000001000\nffffc90000001000: %s\n' $pc "$place" >"$tmp/dump"
			run fbunwind bt "$tmp/dump" --image "$kernel/vmlinux" --method orc
			expect_match "$out" "^#1 +0x$place vmlinux.ksys_read\+"
		done
	done
}

test_a_compressed_kernel_is_explained() {
	run image_query "${kernels[1]}/vmlinuz" modules
	expect_status 1
	expect_match "$err" 'is a compressed kernel.*extract-vmlinux'
}

run_tests "$@"
