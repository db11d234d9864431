#!/usr/bin/env bash
# What the command does with a kernel: listing, choosing a backend, and the ways of unwinding.
# shellcheck disable=SC2016 # $target is D's, and frames have backquotes
. tests/lib/harness.sh
. tests/lib/tracing.sh

leaf=fbt:fixture:fx_leaf:entry

test_list_shows_argument_types() {
	run fbtrace -lv -n fbt:fixture:fx_types:entry
	expect_match "$out" '^ +[0-9]+        fbt           fixture                          fx_types entry$'
	expect_equal "$(grep -o 'args.*' <<<"$out")" 'args[0]: s8 /* tiny */
args[1]: u16 /* half */
args[2]: int /* negative */
args[3]: bool /* flag */
args[4]: enum fx_colour /* colour */
args[5]: const struct fx_node * /* node */'
}

test_compile_only_checks_kernel_types() {
	run fbtrace -en 'fbt::vfs_read:entry { trace(args[0]->f_pos); }'
	expect_equal "$status $out$err" '0 '
	run fbtrace -en 'fbt::vfs_read:entry { trace(args[0]->no_such_member); }'
	expect_status 1
	expect_match "$err" no_such_member
}

test_without_root_both_backends_give_their_reasons() {
	local program=$TMPDIR/fbtrace-copy
	install -m 755 "$(command -v fbtrace)" "$program"
	run setpriv --reuid 1 "$program" -n 'BEGIN { exit(0); }'
	expect_status 1
	expect_match "$err" ': cannot use the module: .*root'
	expect_match "$err" ': cannot use BPF either: .*root'
	run setpriv --reuid 1 "$program" -qx backend=none -n 'BEGIN { trace(uid); exit(0); }'
	expect_output 1
	run setpriv --reuid 1 "$program" -Zen 'fbt::vfs_read:entry { @ = count(); }'
	expect_equal "$status $err" '0 '
	rm "$program"
}

test_orc_gives_the_same_stack() {
	local by_blocks
	trace 'fx chain 1' -n "$leaf { stack(); }"
	expect_match "$out" '`entry_SYSCALL_64'
	by_blocks=$out
	grep -q __start_orc_unwind /proc/kallsyms || skip 'this kernel has no ORC'
	trace 'fx chain 1' -x unwind=orc -n "$leaf { stack(); }"
	expect_output "$by_blocks"
}

test_walk_that_ends_early_says_why() {
	grep -q __start_orc_unwind /proc/kallsyms || skip 'this kernel has frame pointers'
	trace 'fx chain 3' -x unwind=fp -n "$leaf { @[stack()] = count(); }"
	expect_match "$out" '^ {14}\[stack ends early: .+\]$'
}

test_flow_marks_system_calls() {
	run fbtrace -F -n 'syscall::write:, fbt::vfs_write: /pid == $target/ {}' -c 'sh -c "echo >/dev/null"'
	expect_equal "$(sed 1d <<<"$out" | cut -c 5- | sed 's/ *$//')" \
		$' => write\n   -> vfs_write\n   <- vfs_write\n <= write'
}

# Each interval has 1000 calls, whose arguments sum to 1000 * (its first) + 499500.
test_intervals_are_the_same_at_the_probe_and_in_the_consumer() {
	local script="$leaf { @sum = sum(arg0); @stacks[stack(1)] = count(); }
		$leaf /arg0 % 1000 == 999/ {
			printa(\"%@d \", @sum); printa(\"%k%@d\n\", @stacks); clear(@sum); trunc(@stacks);
		}" expected='' first
	for first in {0..9}000; do
		expected+="$((10#$first * 1000 + 499500))"$'\nfixture`fx_inner\n1000\n'
	done
	for flags in '-x backend=module' "--record $tmp/recording"; do
		trace 'fx chain 10000' "${flags% *}" "${flags#* }" -b 64m -n "$script"
		out=$(without_offsets <<<"$out")
		expect_output "$expected"
	done
}

# More stacks than are kept when nothing refers to them, among some that an aggregation does.
test_stacks_that_are_let_go_leave_the_others_intact() {
	trace 'fx chain 6000' -x stackargs -b 32m -n "
		$leaf /arg0 % 2000 == 0/ { @kept[stack(1)] = count(); }
		$leaf { @brief[stack(1)] = count(); trunc(@brief); }"
	out=$(without_offsets <<<"$out")
	expect_output "$(printf 'fixture`fx_inner (f=31, i=%d)\n1\n' 0 2000 4000)"
}

divide_between_kernels
run_tests_with_fixture "$@"
