#!/usr/bin/env bash
# The fbt provider on the fixture: each call fires entry once and return once, with true values.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

paths=(auto int3)

test_ten_arguments_and_structs_by_value() {
	local path
	for path in "${paths[@]}"; do
		trace 'fx ten; fx structs; fx types' -x probes="$path" -n '
			fx_ten:entry {
				printf("%d %d %d %d %d %d %d %d %d %d\n", arg0, arg1, arg2, arg3,
				    arg4, arg5, arg6, arg7, arg8, arg9);
				printf("%d %d\n", args[6], args[9]);
			}
			fx_ten:return { printf("%d\n", arg1); }
			fx_by_value:entry {
				printf("%d %d %d %d %d %d %d %d\n", args[0].x, args[0].y, args[0].z,
				    args[1].first, args[1].second, args[2].words[0],
				    args[2].words[3], args[3]);
			}
			fx_types:entry {
				printf("%d %d %d %d %d %d %s %s\n", args[0], args[1], args[2], args[3],
				    args[4], args[5]->high, args[5]->label, stringof(args[5]->next->text));
			}'
		expect_output '101 102 103 104 105 106 107 108 109 110
			107 110
			1055
			1 2 -3 4 5 6 9 10
			-5 65000 -70000 1 2 17 first the last node'
	done
}

# returned FUNCTION EXIT VALUE
returned() {
	echo "$1 $(fact "$1.$2") $3"
}

# Only the outer function is probed, so nothing else has armed the exits that it leaves through.
test_return_offsets_and_values() {
	needs_module 'a tail call goes to a function with no ftrace site'
	trace 'fx exits 2; fx tail_chain; fx tail_if 2; fx tail_kernel; fx cold 4' -n '
		fx_two_exits:return, fx_tail_chain:return, fx_tail_if:return, fx_tail_kernel:return,
		fx_cold:return { printf("%s %d %d\n", probefunc, arg0, arg1); }'
	expect_output "$(
		returned fx_two_exits even 100
		returned fx_two_exits odd 201
		returned fx_tail_chain exit 1111
		returned fx_tail_if even 7
		returned fx_tail_if odd 1002
		returned fx_tail_kernel exit 7
		returned fx_cold warm 300
		returned fx_cold cold 401
		returned fx_cold warm 502
		returned fx_cold cold_tail 1004
	)"
}

test_returns_nest_through_tail_calls() {
	local path
	for path in "${paths[@]}"; do
		trace 'fx tail_chain; fx tail_indirect 2' -x probes="$path" -n '
			fbt:fixture:fx_tail*:entry, fx_leaf:entry { printf("> %s %d\n", probefunc, arg0); }
			fbt:fixture:fx_tail*:return, fx_leaf:return { printf("< %s %d\n", probefunc, arg1); }'
		expect_output '> fx_tail_chain 0
			> fx_tail 100
			> fx_tail_target 110
			> fx_leaf 110
			< fx_leaf 1110
			< fx_tail_target 1111
			< fx_tail 1111
			< fx_tail_chain 1111
			> fx_tail_indirect 0
			> fx_leaf 0
			< fx_leaf 1000
			< fx_tail_indirect 1000
			> fx_tail_indirect 1
			> fx_tail 1
			> fx_tail_target 11
			> fx_leaf 11
			< fx_leaf 1011
			< fx_tail_target 1012
			< fx_tail 1012
			< fx_tail_indirect 1012'
	done
}

# The fixture changes the calls' targets and flips the jump label before them as it goes.
test_returns_by_static_calls() {
	needs_module 'a static call is changed to a function that is not watched'
	local path
	for path in "${paths[@]}"; do
		trace 'fx patched 2; fx hooks 4' -x probes="$path" -n '
			fx_static_call:return, fx_static_hook:return, fx_static_if:return
			{ printf("%s %d\n", probefunc, arg1); }
			fx_static_void:return { @[func(caller)] = count(); }'
		expect_output "$(printf 'fx_static_call %d\n' 1000 2001
			printf 'fx_static_hook %d\nfx_static_if %d\n' 2000 0 3002 1001 4004 2002 0 0)
			fixture\`run_hooks 4"
	done
}

# A filter on a list of probes: the functions that have only an entry.
without_return_probe() {
	awk '$5 == "entry" { left[$4]; count++ } $5 == "return" { done[$4] }
		END { for (name in left) if (!(name in done)) print name; if (!count) print "no probes" }'
}

# Odd rounds take the label's detour, and the label changes after the site has been passed.
test_returns_past_a_call_and_a_jump_label() {
	trace 'fx rejoin 5' -n 'fx_static_rejoin:return { printf("%d\n", arg1); }'
	expect_output "$(printf '%d\n' 0 101 2 303 4)"
	# The handler of the reboot interrupt stops its CPU.
	expect_equal "$(fbtrace -ln 'fbt:vmlinux:__sysvec_*:' | grep -v _reboot | without_return_probe)" ''
}

test_who_denied_this() {
	expect_equal "$(fbtrace -ln 'fbt:vmlinux:security_*:' | without_return_probe)" ''
	: >"$tmp/secret"
	chmod 755 "$tmp" && chmod 600 "$tmp/secret"
	trace "setpriv --reuid 65534 cat $tmp/secret 2>/dev/null || true" -n '
		inode_permission:return /execname == "cat"/ { @[(int)arg1 == -EACCES ? "denied" : (int)arg1 ? "other" : "allowed"] = max(1); }
		inode_permission:entry, security_inode_permission:entry /execname == "cat"/ { pending++; }
		inode_permission:return, security_inode_permission:return /execname == "cat"/ { pending--; }
		END { printa("%s\n", @); printf("%d\n", pending); }'
	expect_equal "$err" ''
	expect_equal "$(grep -v other <<<"$out" | sort)" $'0\nallowed\ndenied'
}

# The target is not known beforehand. Each return gives the true value or an error, never rax's -1.
test_indirect_tail_call_never_gives_a_leftover() {
	trace 'fx tail_indirect 10' -n '
		fx_tail_indirect:entry { self->expected = arg0 + (arg0 & 1 ? 1011 : 1000); }
		fx_tail_indirect:return { @returns = count(); }
		fx_tail_indirect:return { @[arg1 == self->expected ? "accounted" : "wrong"] = count(); }
		ERROR { @["accounted"] = count(); }'
	expect_equal "$(squeeze <<<"$out")" $'10\naccounted 10'
}

test_500_sleepers_give_500_returns() {
	trace 'fx sleep 500; grep asleep /proc/fixture >&2; fx wake' -n '
		fx_sleeper:entry { self->id = arg0 + 1; @entries = count(); }
		fx_sleeper:return /arg1 == self->id - 1 + 5000/ { @returns = count(); self->id = 0; }'
	expect_equal "$err" 'asleep 500'
	expect_equal "$(squeeze <<<"$out")" $'500\n500'
}

# The fixture itself checks what each function computes while it is probed.
test_each_call_fires_once_whatever_is_displaced() {
	local path expected
	expected=$(
		{
			awk '$3 ~ /^fx_op_/ { print $3, 5 }' /proc/kallsyms
			printf '%s\n' 'fx_loop 7' 'fx_recurse 26' 'fx_conditions 36' 'fx_cold 8'
		} | awk '{ print $1, "entry", $2; print $1, "return", $2 }' | sort
	)
	for path in "${paths[@]}"; do
		trace 'fx displaced 5; fx loop 7; fx recurse 2; fx conditions 36; fx cold 8' \
			-x probes="$path" -n 'fbt:fixture:fx_op_*:, fbt::fx_loop:, fbt::fx_recurse:,
			fbt::fx_conditions:, fbt::fx_cold: { @[probefunc, probename] = count(); }'
		out=$(squeeze <<<"$out" | sort)
		expect_output "$expected"
	done
}

test_bytes_that_the_kernel_patches_stay_its_own() {
	local path
	for path in "${paths[@]}"; do
		trace 'fx patched 4; fx fixup 3' -x probes="$path" -n '
			fx_jump_label:entry, fx_static_call:entry, fx_fixup:entry { @[probefunc] = count(); }
			fx_jump_label:return, fx_fixup:return { @values[probefunc] = sum(arg1); }'
		expect_output "fx_jump_label 4
			fx_static_call 4
			fx_fixup 6
			fx_fixup $((0 + 1 + 2 - 3 * 14))
			fx_jump_label $((0 + 2002 + 2 + 2004))"
	done
}

test_probes_fire_in_every_context() {
	local path
	for path in "${paths[@]}"; do
		trace 'fx chain 3; fx locked 3; fx hardirq 4; fx softirq 5; fx nmi 6; fx kthread 7' \
			-x probes="$path" -n '
			fx_leaf:entry { @entries = count(); @args = sum(arg0); }
			fx_outer:return { @returns = count(); @values = sum(arg1 - 4000); }'
		expect_output $'28\n58\n28\n58'
	done
}

test_the_command_is_traced_from_its_first_call() {
	run fbtrace -qn 'fbt::vfs_write:entry /pid == $target/ {
		printf("%s %d\n", execname, arg2); stack(1); }' -o "$tmp/trace" -c '/bin/echo hello'
	expect_status 0
	expect_equal "$out" hello
	expect_equal "$(without_offsets <"$tmp/trace" | squeeze)" $'echo 6\nvmlinux`ksys_write'
}

test_interrupt_runs_end_and_prints_aggregations() {
	start_tracer one -n 'fx_leaf:entry { @ = count(); } END { printf("end\n"); }'
	fx chain 9
	stop_tracer one
	expect_output $'end\n9'
}

test_output_is_merged_by_time() {
	trace 'for cpu in 0 1; do taskset -c $cpu sh -c "echo chain 2000 >/proc/fixture" & done; wait' \
		-n 'fx_leaf:entry { printf("%d %d\n", timestamp, cpu); }'
	expect_equal "$err" ''
	sort -cnsk 1,1 <<<"$out" || fail 'the records are out of order'
	expect_equal "$(awk 'NF { n[$2]++ } END { print n[0], n[1] }' "$tmp/out")" '2000 2000'
}

test_delivered_plus_dropped_equals_fired() {
	local delivered dropped
	start_tracer one -b 16k -n 'fx_leaf:entry { printf("fired\n"); }'
	freeze_tracer one
	fx chain 5000
	stop_tracer one
	delivered=$(grep -c fired <<<"$out")
	dropped=$(reported 'drops? on CPU')
	expect_true "$delivered > 0 && $dropped > 0 && $delivered + $dropped == 5000"
}

test_listing() {
	local clone
	run fbtrace -l -n 'fbt:fixture:fx_cold*:' -n 'fx_leaf:entry'
	expect_status 0
	expect_equal "$(awk 'NR > 1 { print $2, $3, $4, $5 }' <<<"$out" | sort)" \
		"$(printf 'fbt fixture %s\n' 'fx_cold entry' 'fx_cold return' 'fx_leaf entry')"

	# A function that the compiler left only as a clone is found by its plain name.
	clone=$(awk '{ name = $3; sub(/\..*/, "", name); seen[name]++ }
		NF == 3 && $3 ~ /^(tcp|ip|shmem)_.*\.(isra|constprop)\.0$/ { clones[name] = $3 }
		END { for (name in clones) if (seen[name] == 1) print clones[name] }' /proc/kallsyms |
		sort | sed -n 1p)
	run fbtrace -ln "fbt::${clone%%.*}:entry"
	expect_status 0
	expect_match "$out" " ${clone%%.*}"
}

test_functions_that_share_a_name_are_all_probed() {
	# /proc/cpuinfo and /proc/consoles each have a static function of this name.
	expect_true "$(grep -c ' t c_start$' /proc/kallsyms) > 1"
	trace 'cat /proc/cpuinfo >/dev/null; cat /proc/consoles >/dev/null' \
		-n 'c_start:entry /execname == "cat"/ { @[stringof(((struct seq_file *)arg0)->file->f_path.dentry->d_name.name)] = count(); }'
	expect_match "$out" '^ +cpuinfo +[1-9]'
	expect_match "$out" '^ +consoles +[1-9]'
}

test_mistakes_are_explained() {
	run fbtrace -n 'fbt::vfs_raed:entry { }'
	expect_status 1
	expect_match "$err" 'vfs_read'

	printf 'fbt::vfs_read:entry\n{\n    trace(1 +);\n}\n' >"$tmp/bad.d"
	run fbtrace -s "$tmp/bad.d"
	expect_status 1
	expect_match "$err" 'bad\.d.*3.*14'
	expect_match "$err" '\^$'

	run fbtrace -n 'fbt::notify_die:entry { }'
	expect_status 1
	if [ -n "${BACKEND-}" ]; then
		expect_match "$err" 'notify_die.*no ftrace site'
	else
		expect_match "$err" 'notify_die.*(trap|handler|blacklist)'
	fi
}

run_tests_with_fixture "$@"
