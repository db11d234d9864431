#!/usr/bin/env bash
# A guest that dies with fbt:::entry armed, and the dumps that its crash kernel saves: whole, in each
# of makedumpfile's formats, cut short and with pages left out. CRASH_KERNEL chooses the kernel.
# shellcheck disable=SC2016,SC2154 # the backquotes are in frames; harness.sh sets tmp, out and err
. tests/lib/harness.sh
. tests/lib/crashes.sh

kernel=${CRASH_KERNEL:-6.12}
debuggers=$(tool_dir debuggers)/usr/bin

test_arguments_through_fbtraces_own_probes() {
	bt --core "$dump"
	expect_writer_died "$made" 101
	expect_frames_of_oops "$made" "$dump"
	expect_match "$(paragraph panicked)" '^#0 .*`__crash_kexec\+'
	bt --core "$dump" --state D
	expect_blocked_tasks "$made"
}

test_every_task_has_the_kernels_own_frames() {
	expect_kernels_own_frames "$made" "$dump"
	expect_paths "$made" "$out"
}

test_each_format_gives_the_same() {
	local whole format
	whole=$(fbunwind bt --core "$dump" --all --no-fold)
	for format in .kdump -flat-lzo.kdump -zstd.kdump -filtered.elf; do
		bt --core "$made/kexec$format" --all --no-fold
		expect_equal "$out" "$whole"
	done
}

# With the kernel's usual settings, the crash kernel starts straight from the exception.
test_a_crash_kernel_that_starts_from_the_oops() {
	crash_guest "$kernel" "$tmp" --no-module --overlay --memory 768M --append crashkernel=256M -- kdump spin oops
	bt --core "$tmp/kexec.kdump"
	expect_writer_died "$tmp" 101
	expect_match "$(paragraph panicked)" '^#0 .*`crash_leaf\+'
}

test_a_call_of_panic_beside_a_cpu_in_user_mode() {
	crash_guest "$kernel" "$tmp" --no-module --overlay --memory 768M --append crashkernel=256M -- kdump busy panic
	bt --core "$tmp/kexec.kdump"
	expect_match "$(paragraph panicked)" '`panic\+.*\[at the dump: fmt="asked to, with %ld"\]$'
	expect_equal "$(paragraph panicked | calls | sed 's/ \[.*//')" "$(chain 102 ADDRESS)"
	# The NMI may have come within a timer's interrupt.
	expect_match "$(paragraph 'on CPU 1: sh')" '^no stack: it was running in user mode$|`asm_sysvec_'
}

# expect_proven: $out, which is JSON, has no frame and no value that the whole dump lacks.
expect_proven() {
	local facts='select(.type == "stack") | .tid as $tid | .stack | to_entries[] | .key as $frame | .value |
		"\($tid) \($frame) \(.address)",
		(.args | select(all(.name != null))[] | select(.value != null) | "\($tid) \($frame) \(.name) \(.value)")'
	[ -e "$tmp/true" ] || fbunwind bt --core "$dump" --all --json | jq -r "$facts" | sort >"$tmp/true"
	expect_equal "$(jq -r "$facts" <<<"$out" | sort | comm -23 - "$tmp/true")" ''
}

test_a_dump_that_is_cut_short() {
	local format size percent lost=0
	for format in .kdump -flat-lzo.kdump -filtered.elf; do
		cp "$made/kexec$format" "$tmp/cut"
		size=$(stat -c %s "$tmp/cut")
		for percent in 99 97 95 90 80 70 60 50 30 10 1; do
			truncate -s $((size * percent / 100)) "$tmp/cut"
			run fbunwind bt --core "$tmp/cut" --all --json
			[ "$status" -le 1 ]
			expect_proven
			[ "$status" = 0 ] && [ "$(jq -s 'map(.stack | length) | add' <<<"$out")" = "$(grep -cE '^[0-9]+ [0-9]+ 0x' "$tmp/true")" ] &&
				continue
			expect_match "$err" 'lacks [0-9]+ of the pages that were needed: .*[0-9]+ lost where the file is cut short'
			lost=$((lost + 1))
		done
	done
	[ $lost -gt 3 ]
}

test_a_dump_with_pages_left_out() {
	local two address
	two=$(awk '$1 == "crash_two" { print $2 }' "$made/threads")
	address=$(fbunwind bt --core "$dump" --pid "$two" | grep -oP '0x[0-9a-f]+(?= crash`crash_two\+)')
	cp "$made/kexec-filtered.elf" "$tmp/holed"
	chmod u+w "$tmp/holed"
	tests/crashes/leave-out "$tmp/holed" "$address"
	run fbunwind bt --core "$tmp/holed" --all --json
	expect_status 0
	expect_proven
	expect_match "$err" 'lacks [0-9]+ of the pages that were needed: [0-9]+ left out when the dump was made$'
	expect_equal "$(jq -r "select(.tid == $two).stopped" <<<"$out")" 'its stack cannot be read'
	expect_equal "$(jq -r 'select(.name == "crash_one").waits_for.task.tid' <<<"$out")" "$two"
	expect_no_match "$out" '"type":"deadlock"'
}

need_debug_image() {
	debug=$(kernel_dir "$kernel")/vmlinux.debug
	[ "$kernel" = 6.12 ] || skip 'only 6.12 has a debug image here'
}

test_frames_and_lines_equal_drgns() {
	need_debug_image
	"$debuggers/python3" -m drgn -q -c "$made/kexec.kdump" -s "$debug" tests/crashes/frames.py 2>/dev/null | sort >"$tmp/drgn"
	[ "$(wc -l <"$tmp/drgn")" -gt 400 ]
	run fbunwind bt --core "$made/kexec.kdump" --all --json --image "$debug"
	expect_equal "$(jq -r 'select(.type == "stack") | .tid as $tid | .stack | to_entries[] | .key as $frame | .value |
		"\($tid) \($frame) \(.address)" + if .module == "vmlinux" and (.file | endswith(".c")) then
		" \(.file | sub(".*/"; "")):\(.line)" else "" end' <<<"$out" | sort)" "$(<"$tmp/drgn")"
}

# The lines are found in the fixture's source.
test_lines_of_a_module_in_a_dump_and_in_a_log() {
	local input
	need_debug_image
	sed -n '/BUG: kernel NULL/,/end trace/p' "$made/console" >"$tmp/oops"
	for input in "$dump" "$tmp/oops"; do
		run fbunwind bt "$input" --image "$debug" --modules "build/fixture/$(<"$(kernel_dir "$kernel")/release")"
		expect_match "$out" "\`crash_leaf\+.*/crash.c:$(grep -n 'READ_ONCE(nowhere)' tests/fixture/crash.c | cut -d: -f1)$"
		expect_match "$out" "inlined run_chain at .*/crash.c:$(grep -n 'keep(crash_outer' tests/fixture/crash.c | cut -d: -f1)$"
		expect_match "$out" '`vfs_write\+.* at fs/read_write.c:[0-9]+$'
	done
}

test_what_crash_prints_of_the_dump() {
	local command
	need_debug_image
	for command in bt 'bt -f'; do
		printf 'set scroll off\n%s\nq\n' "$command" | "$debuggers/crash" -s "$debug" "$made/kexec.kdump" >"$tmp/bt"
		explain_log "$kernel" "$tmp/bt"
		expect_status 0
		expect_equal "$(calls <<<"$out")" "$(chain 101 ADDRESS)"
	done
	expect_match "$out" '`crash_write\+.*, size=5, '
}

made=$(mktemp -d)
dump=$made/kexec.elf
trap 'rm -rf "$made"' EXIT
# The kernel prints its tasks only if it gets as far as panic() before the crash kernel starts.
crash_guest "$kernel" "$made" --overlay --slow-clock --memory 768M \
	--append 'crashkernel=256M crash_kexec_post_notifiers=1' -- kdump deadlock readers trace spin oops || exit
run_tests "$@"
