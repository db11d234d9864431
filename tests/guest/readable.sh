#!/usr/bin/env bash
# Frames with symbols for arguments and with source lines, and help with names, on a real kernel.
# shellcheck disable=SC2016,SC2154 # dollars and backquotes are D's; harness.sh sets tmp, out and err
. tests/lib/harness.sh
. tests/lib/tracing.sh

release=$(uname -r)
# The fixture as it was before its DWARF was stripped.
unstripped=$PWD/build/fixture/$release

# installed COMMAND...: with the files of $tmp/lib added to /usr/lib.
installed() {
	modprobe overlay
	run unshare -m sh -c 'mount -t overlay -o "lowerdir=$0:/usr/lib" none /usr/lib && exec "$@"' "$tmp/lib" "$@"
}

# line_of FILE TEXT: as "name.c:12".
line_of() {
	echo "${1##*/}:$(grep -nF -m 1 -- "$2" "$1" | cut -d: -f1)"
}

without_offsets_and_folders() {
	sed -E 's/\+0x[0-9a-f]+( |$)/\1/; s, at [^ ]*/, at ,' | squeeze
}

test_a_modules_frames_live_and_replayed() {
	local source=tests/fixture/contexts.c folder=$tmp/lib/debug/lib/modules/$release/extra live
	local flags=(-q -x stacklines -x stackargs -n 'fbt::fx_leaf:entry, fbt::fx_await:entry { stack(); }')
	mkdir -p "$folder"
	cp "$unstripped/fixture.ko" "$folder"
	printf 'echo %s >/proc/fixture\n' hardirq kthread >"$tmp/job"
	installed fbtrace "${flags[@]}" --record "$tmp/rec" -c "/bin/sh $tmp/job"
	live=$out
	out=$(without_offsets_and_folders <<<"$out")
	expect_match "$out" "^inlined answer_request at $(line_of $source 'fx_chain(request)')\$"
	expect_match "$out" "^fixture.fx_request \(send=(fixture.fx_send_work|\?), i=0\) at $(line_of $source 'fx_await(41)')\$"
	expect_match "$out" '^vmlinux`process_one_work \(.*work=&fixture`worker_work\)$'
	expect_match "$err" "^fbtrace: source lines are missing for vmlinux: no debug file with the build ID $(
		od -An -v -tx1 /sys/kernel/notes | tr -d ' \n' | grep -oP '1400000003000000474e5500\K.{40}') is in"
	expect_equal "$(wc -l <<<"$err")" 1

	run fbtrace "${flags[@]}" --replay "$tmp/rec" -x "debugdir=$tmp/lib"
	expect_equal "$out" "$live"
	cp "$unstripped/twin_a.ko" "$folder/fixture.ko"
	run fbtrace "${flags[@]}" --replay "$tmp/rec" -x "debugdir=$tmp/lib"
	expect_no_match "$out" ' at '
	expect_match "$err" "missing for fixture: .*; .*/extra/fixture.ko is of another build\$"
}

test_the_kernels_own_functions_and_variables() {
	trace 'read -r line </proc/version; read -r line </proc/self/maps' \
		-n 'fbt::kmem_cache_alloc*:entry /pid == $target/ { stackargs(2); }'
	expect_match "$out" '`single_open\+0x[0-9a-f]+ \(file=0x[0-9a-f]+, show=version_proc_show, '
	expect_match "$out" '`__seq_open_private\+0x[0-9a-f]+ \(f=0x[0-9a-f]+, ops=&proc_pid_maps_op, '
}

test_a_programs_frames_by_bpf_and_in_a_profile() {
	local source=tests/symbols/inlined.c
	local flags=(-q -x stacklines -n 'fbt::__x64_sys_getsid:entry /pid == $target/ { ustackargs(3); }')
	run fbtrace "${flags[@]}" -x backend=bpf --record "$tmp/rec" -c build/tests/symbols/inlined
	expect_equal "$err$(without_offsets_and_folders <<<"$out" | sed -E 's/0x[0-9a-f]{8,}|=[0-9]{7,}/N/g')" \
		"inlined inner at $(line_of $source 'in inner')
inlined outer at $(line_of $source 'in outer')
inlined\`callback () at $(line_of $source 'in callback')
inlined\`visit (fn=callback, slot=&table+0x10, text=N, numberN) at $(line_of $source 'in visit')
inlined\`main () at $(line_of $source 'in main')"

	# pprof's Line messages, innermost first, are fields 4 of its locations.
	fbtrace "${flags[@]}" --replay "$tmp/rec" -x oformat=pprof | gzip -dc | protoc-c --decode_raw >"$tmp/fields"
	expect_equal "$(sed -n '/^4 {/,/^}/ s/^    2: /inlined.c:/p' "$tmp/fields")" \
		"$(for name in inner outer callback visit main; do line_of $source "in $name"; done)"
	expect_match "$(<"$tmp/fields")" "^6: \"$source\"\$"
}

test_types_of_modules() {
	run fbtrace --type 'struct fixture`fx_node'
	expect_equal "$(squeeze <<<"$out")" 'In fixture:
OFFSET SIZE DECLARATION
32 struct fx_node {
0 4 int id;
4:0 unsigned int low:3;
4:3 unsigned int high:5;
5 8 char label[8];
16 8 const char *text;
24 8 const struct fx_node *next;
};'
}

# unmatched DESCRIPTION REGEX
unmatched() {
	installed fbtrace -en "$1"
	expect_match "$err" "does not match any probes.*$2"
}

test_why_a_description_matches_nothing() {
	mkdir "$tmp/lib"
	ln -s "$VM_KERNEL_DIR/root/lib/modules" "$tmp/lib/modules"
	unmatched fbt:fixture:answer_request:entry 'it may have been inlined, or be a macro$'
	unmatched fbt:fixture:vfs_read:entry 'vfs_read is in vmlinux$'
	[ "$VM_KERNEL" != 6.12-debug ] || skip 'it lacks the modules that are named next'
	unmatched fbt:xfs:: "the module xfs is not loaded; run 'modprobe xfs'"
	unmatched fbt::snd_pcm_new:entry 'snd_pcm_new is in the module snd_pcm, which is not loaded'
	unmatched fbt::xfs_iget:entry 'it may be in the module xfs, which is not loaded$'
}

divide_between_kernels frames_live
run_tests_with_fixture "$@"
