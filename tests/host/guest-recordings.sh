#!/usr/bin/env bash
# Recordings made in a guest, replayed and debugged here. RECORD_KERNEL chooses the guest's kernel.
# shellcheck disable=SC2016 # the dollars are D's and gdb's
# host: boots a guest
. tests/lib/harness.sh
. tests/lib/recordings.sh

kernel=${RECORD_KERNEL:-6.12}

# replay NAME: with the arguments that recorded it.
replay() {
	local args
	mapfile -d '' args <"$made/$1.args"
	run fbtrace --replay "$made/$1.fbt" "${args[@]}"
	expect_status 0
}

# A flame graph says how long tracing took, which a replay can tell only up to the last firing.
without_duration() {
	sed -E '/^<text id="origin"/s/, [0-9.]+ s</</' "$1"
}

test_tools_replay_as_they_ran() {
	local file name
	for file in "$made"/tool-*.args; do
		name=$(basename "$file" .args)
		echo "$name"
		replay "$name"
		diff -u <(without_duration "$made/$name.out") <(without_duration "$tmp/out")
		expect_equal "$err" "$(grep -v '^fbtrace: pid [0-9]* has exited' "$made/$name.err")"
		expect_match "$out" .
	done
}

# The script that made this recording only counted.
test_new_script_gets_stacks_and_callers_arguments() {
	local method
	for method in bb orc; do
		run fbtrace -q --replay "$made/chain.fbt" -x "unwind=$method" -x oformat=folded \
			-n 'fbt::fx_leaf:entry { @[stack()] = count(); }'
		expect_match "$out" '^vmlinux`entry_SYSCALL_64[^;]*;.*;vmlinux`vfs_write;.*;fixture`fx_outer;fixture`fx_middle;fixture`fx_inner 3$'
	done
	run fbtrace -q --replay "$made/chain.fbt" -x stackargs \
		-n 'fbt::fx_leaf:entry /framearg("fx_outer", 3) == 2/ { printf("%d", args[0]); stack(3); }'
	expect_equal "$(sed -E 's/\+0x[0-9a-f]+//' <<<"$out" | xargs)$err" \
		'2 fixture`fx_inner (f=31, i=2) fixture`fx_middle (d=21, e=22, i=2) fixture`fx_outer (a=11, b=12, c=13, i=2)'
}

test_stacks_of_two_recordings_merge() {
	run fbtrace -q --replay "$made/chain.fbt" "$made/chain-again.fbt" -x oformat=folded \
		-n 'fbt::fx_leaf:entry { @[stack(1)] = count(); }'
	expect_equal "$out$err" 'fixture`fx_inner 6'
}

test_each_module_keeps_its_own_code() {
	replay twins
	diff -u "$made/twins.out" "$tmp/out"
	expect_equal "$(grep -o 'twin_.`' <<<"$out" | uniq -c | xargs)" '4 twin_a` 4 twin_b`'
	run debug "$made/twins.fbt" c c c 'monitor bt' rc rc rc 'monitor bt' c c 'monitor bt'
	expect_equal "$(sed -n 's/^#1  \(twin_.\)`.*/\1/p' <<<"$out" | xargs)" 'twin_b twin_a twin_b'
}

# The calls are those of tests/processes/lives.c.
test_user_stacks_replay_without_their_programs() {
	local backend
	for backend in module bpf; do
		replay "lives-$backend"
		diff -u "$made/lives-$backend.out" "$tmp/out"
		expect_equal "$err$(<"$made/lives-$backend.err")" ''
		expect_equal "$(grep -o '[a-z.-]*`\(leaf_...\|counters.*\)' <<<"$out" | head -n 4 | xargs)" \
			'lives-one`leaf_one lives-one`counters+0x10 plugin-one.so`leaf_one plugin-two.so`leaf_two'
		expect_match "$out" 'lives-one`descend\+0x[0-9a-f]+ \(arg0=0x29\)'
		expect_match "$out" 'generated code, with no perf map'
	done
	run debug "$made/lives-module.fbt" 'monitor bt'
	expect_match "$(grep -A 1 entry_SYSCALL_64 <<<"$out")" '^#[1-9]  lives-one`leaf_one\+'
}

# gdb's own disassembler says where each instruction can lead.
test_gdb_steps_through_a_function() {
	local offsets steps=() i
	mapfile -t offsets < <(grep . "$made/kinst.out")
	[ "${#offsets[@]}" -gt 20 ] || fail "only ${#offsets[@]} instructions fired"
	for ((i = 1; i < ${#offsets[@]}; i++)); do
		steps+=(stepi 'x/2i $pc')
	done
	run debug "$made/kinst.fbt" 'printf "fd %d count %d\n", $rdi, $rdx' 'x/2i $pc' "${steps[@]}" \
		reverse-stepi 'printf "back at %d\n", (char *)$pc - (char *)&ksys_write'
	expect_match "$out" '^fd 1 count 6$'
	expect_equal "$(sed -n 's/^=> 0x[0-9a-f]* <ksys_write+\([0-9]*\)>.*/\1/p' <<<"$out")" "$(<"$made/kinst.out")"
	expect_match "$out" "^back at ${offsets[-2]}\$"
	expect_match "$out" '^=> .*call +0x[0-9a-f]+ <vfs_write>'
	awk '/^=> / { if (seen && $2 != after && $2 != target) skipped++; seen++; target = $5; getline; after = $1 }
		END { exit skipped > seen / 10 }' <<<"$out" || fail "steps skip instructions: $out"
}

test_gdb_breaks_by_name_with_no_vmlinux() {
	run debug "$made/write.fbt" 'info symbol $pc' 'break vfs_write' c 'p $rdx' 'monitor bt' delete c 'p $rax'
	expect_match "$out" '^(syscall_trace_enter|do_syscall_64|trace_sys_enter)[^ ]* \+ [0-9]+ in section .text$'
	expect_match "$out" '^Breakpoint 1, 0x[0-9a-f]+ in vfs_write \(\)$'
	expect_equal "$(grep '^\$' <<<"$out" | xargs)" '$1 = 6 $2 = 6'
	expect_match "$out" '^#1  vmlinux`ksys_write\+0x[0-9a-f]+ \(fd=[1?], buf=0x[0-9a-f]+, count=6\)$'
}

test_gdb_unwinds_with_a_debug_image() {
	local vmlinux
	vmlinux=$(. scripts/lib/common.sh && kernel_dir "$kernel")/vmlinux.debug
	[ -e "$vmlinux" ] || skip "needs scripts/setup --debug-image $kernel"
	cat >"$tmp/frames.py" <<-'END'
		import re
		for name, offset in re.findall(r"vmlinux`(\w+)\+(\w+)", gdb.execute("monitor bt", to_string=True))[1:]:
		    print("ours", gdb.parse_and_eval(f"(unsigned long)&{name} + {offset}"))
		frame = gdb.newest_frame()
		while (frame := frame.older()) and frame.pc() >> 63:
		    if frame.type() == gdb.NORMAL_FRAME:
		        print("theirs", frame.pc())
	END
	run debug "$made/write.fbt" 'break vfs_write' c "source $tmp/frames.py"
	expect_match "$out" '^Breakpoint 1, vfs_write \(file=.*, count=(count@entry=)?6, .* at .*fs/read_write.c'
	[ "$(grep -c ^theirs <<<"$out")" -ge 3 ] || fail "$out"
	expect_equal "$(sed -n 's/^ours //p' <<<"$out")" "$(sed -n 's/^theirs //p' <<<"$out")"
}

made=${RECORDINGS:-$(mktemp -d)}
if [ -z "${RECORDINGS-}" ]; then
	trap 'rm -rf "$made"' EXIT
	tests/lib/prepare-guest "$kernel" &&
		scripts/vm --kernel "$kernel" --timeout 1200 --append norandmaps --share "$made" -- \
			tests/lib/record-in-guest "$made" ||
		exit
fi
run_tests "$@"
