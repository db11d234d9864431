#!/usr/bin/env bash
# The bash completions, with made-up kernel symbols; tests/guest/completion.sh has real ones.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh
# shellcheck source=tests/lib/completion.sh
. tests/lib/completion.sh

_fbtrace_symbols() {
	printf '0 %s\n' 'T vfs_read' 'T __pfx_vfs_read' 't vfs_read.cold' 'T vfs_readlink' 'd vfs_data' \
		'd __syscall_meta__newfstat' 'd __syscall_meta__fsync' 'T __traceiter_sched_switch' \
		$'t ext4_sync_fs\t[ext4]' $'t __traceiter_ext4_error\t[ext4]'
}

# As for a user who cannot open the module's device, whatever this machine has loaded.
guessed() (
	# shellcheck disable=SC2317 # the completion calls it
	_fbtrace_probes() { _fbtrace_guess "$1" "${3%%[*?[]*}"; }
	completions "$1"
)

test_descriptions_field_by_field() {
	expect_equal "$(guessed 'fbtrace -n sys')" 'syscall: syscall::'
	expect_equal "$(guessed 'fbtrace -n fbt:vml')" 'vmlinux:'
	expect_equal "$(guessed 'fbtrace -n fbt::vfs_')" \
		'vfs_read:entry vfs_read:return vfs_readlink:entry vfs_readlink:return'
	expect_equal "$(guessed 'fbtrace -ln fbt::vfs_read:r')" return
	expect_equal "$(guessed 'fbtrace -n fbt:ext4:')" 'ext4_sync_fs:entry ext4_sync_fs:return'
	expect_equal "$(guessed 'fbtrace -n syscall::fs')" 'fstat:entry fstat:return fsync:entry fsync:return'
	expect_equal "$(guessed 'fbtrace -n sdt:::')" 'ext4_error sched_switch'
	expect_equal "$(guessed 'fbtrace -n sdt:ext4::')" ext4_error
	expect_equal "$(guessed 'fbtrace -n sched:::o')" 'off-cpu on-cpu'
}

test_short_forms_and_other_flags() {
	expect_equal "$(guessed 'fbtrace -n vfs_readl')" 'vfs_readlink:entry vfs_readlink:return'
	expect_equal "$(guessed 'fbtrace -n vfs_read:e')" entry
	expect_equal "$(guessed 'fbtrace -n BE')" BEGIN
	expect_equal "$(guessed 'fbtrace -f vfs_readl')" vfs_readlink
	expect_equal "$(guessed 'fbtrace -f syscall::fsy')" fsync
	expect_equal "$(guessed 'fbtrace -lm ex')" ext4
	expect_equal "$(guessed 'fbtrace -P pro')" 'proc profile'
	expect_equal "$(guessed 'fbtrace -x unwind=o')" orc
	expect_equal "$(guessed 'fbtrace --rep')" --replay
	expect_equal "$(guessed 'fbtrace -s scr')" ''
}

test_inside_a_quoted_script() {
	expect_equal "$(guessed "fbtrace -qn 'fbt::vfs_read:e")" 'fbt::vfs_read:entry'
	expect_equal "$(guessed "fbtrace -n 'BEGIN { x = 1; } fbt::vfs_*:r")" 'BEGIN { x = 1; } fbt::vfs_*:return'
	expect_equal "$(guessed "fbtrace -n 'BEGIN,EN")" 'BEGIN,END'
	expect_equal "$(guessed "fbtrace -n 'BEGIN { vfs_")" ''
}

test_fbtrace_is_asked_when_it_needs_no_kernel() {
	expect_equal "$(completions 'fbtrace -x backend=none -n profile:::tick-5')" 'tick-500 tick-5000'
	expect_equal "$(completions 'fbtrace -x backend=none -n fbt::vfs_')" ''
}

test_tools() {
	expect_equal "$(completions 'fbtrace --tool block-')" 'block-files block-io block-latency'
}

test_fbunwind() {
	expect_equal "$(completions 'fbunwind ex')" explain
	expect_equal "$(completions 'fbunwind bt dump --arch ')" 'x86_64 i386 arm'
	expect_equal "$(completions 'fbunwind check --j')" --json
}

run_tests "$@"
