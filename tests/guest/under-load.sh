#!/usr/bin/env bash
# Real functions under real load, against the kernel's own ftrace and unwinder (tests/fixture/oracle.h).
# shellcheck disable=SC2016,SC2154 # D has dollar signs; the comparers' totals become variables
. tests/lib/harness.sh
. tests/lib/tracing.sh

work=$TMPDIR/under-load
second_method=orc
[ "$VM_KERNEL" != 6.12-debug ] || second_method=fp
# A few hot callers sway the share of arguments in a sample, so where there is time all are taken.
every=1
[ -z "${TEST_HALF-}" ] && [ "$VM_KERNEL" != 6.12-debug ] || every=3

# The sample is chosen blindly: of the functions that a round of the load calls, every Nth by name.
# Left out are the few that it calls very often, which would be most of the calls, those that a name
# does not identify, and those by which a firing wakes the consumer: the oracle would log calls that
# fbtrace skips as nested.
choose_functions() {
	trace 'workload 1' -n 'fbt:vmlinux::entry /execname == "workload"/ { @[probefunc] = count(); }'
	live_symbols >"$work/kallsyms"
	awk 'FILENAME == ARGV[1] { if ($2 ~ /[tTwW]/) { names[$3]++; aliases[$1]++; at[$3] = $1 }; next }
		FILENAME == ARGV[2] { hookable[$1]; next }
		/irq_work|send_IPI|wait_icr|tick_nohz_tick_stopped/ { next }
		$2 <= 100 && $1 in hookable && $1 !~ /\./ && names[$1] == 1 && aliases[at[$1]] == 1 {
			print $1, at[$1]
		}' "$work/kallsyms" "$tracefs/available_filter_functions" "$tmp/out" | sort |
		awk -v step="$every" 'NR % step == 0' >"$work/functions"
}

attach_oracle() {
	local address
	[ ! -e /proc/oracle ] || return 0
	choose_functions
	insmod "$fixtures/oracle.ko"
	while read -r _ address; do
		echo "watch $address" >/proc/oracle
	done <"$work/functions"
	echo attach >/proc/oracle
	live_symbols >"$work/kallsyms"
}

# observe ROUNDS FIRST-ACTIONS ACTIONS OPTION...: traces the sample beside the oracle, and sets compare-stacks's totals.
# In the pauses, the consumer teaches the module the stacks that it has seen.
observe() {
	local actions
	attach_oracle
	for actions in ${2:+"$2"} "$3"; do
		awk '{ printf "%sfbt:vmlinux:%s:entry\n", (NR > 1 ? "," : ""), $1 }' "$work/functions"
		echo "/((int *)0x$(awk '$3 == "oracle_watching" { print $1 }' "$work/kallsyms"))[cpu] &&"
		echo "execname != \"fbtrace\"/ $actions"
	done >"$tmp/script.d"
	trace "echo open >/proc/oracle
		$(seq -f 'workload 1; sleep 0.3 # round %g' "$1")
		echo close >/proc/oracle" \
		-b 256m -x stackframes=100 -o "$tmp/calls" -s "$tmp/script.d" "${@:4}"
	cat /proc/oracle >"$tmp/oracle"
	compare-stacks "$tmp/oracle" "$tmp/calls" "$work/kallsyms" >"$tmp/totals"
	# shellcheck source=/dev/null
	. "$tmp/totals"
	note "${*:4}: $(xargs <"$tmp/totals")"
	expect_equal "$(sed -E '/not available \(arg9\) in action #2|errors? in all \([0-9]+ unavailable\)/d' <<<"$err")" ''
	expect_true "$functions >= 200 && $interrupted > 0"
	expect_true "$miscounted == 0 && $wrong == 0"
	expect_true "($equal + $equal_so_far) * 1000 >= $calls * 999"
}

count_stacks() {
	observe "$(scaled 2 4)" '' '{ @[probefunc, stack()] = count(); } END { printa("call %s %@d\n%k\n", @); }' "$@"
}

test_arguments_of_callers_equal_what_their_entry_probes_saw() {
	# Near the top of an interrupt stack there are no words to read as arg6 to arg9.
	observe "$(scaled 1 2)" '{ this->top = 1; this->last = arg9; this->top = 0; }' '{
		printf("call %s 1 %d %d %d %x %x %x %x %x %x %x %x %x %x\n", probefunc, tid, cpu,
		    this->top ? 6 : 10, arg0, arg1, arg2, arg3, arg4, arg5, this->top ? 0 : arg6,
		    this->top ? 0 : arg7, this->top ? 0 : arg8, this->top ? 0 : arg9);
		stack();
	}' -x stackargs
	expect_true "$wrong_entry_args == 0"
	compare-args "$tmp/calls" >"$tmp/totals"
	# shellcheck source=/dev/null
	. "$tmp/totals"
	note "arguments: $(xargs <"$tmp/totals")"
	expect_true "$compared_functions >= 100 && $wrong_args == 0"
	expect_true "$recovered * 100 >= $args * 80"
}

test_counted_stacks_by_block_analysis() {
	count_stacks -x unwind=bb -x probes=int3
}

test_counted_stacks_by_the_kernels_method() {
	count_stacks -x unwind="$second_method" -x probes=auto
}

# Each is FUNCTION:PARAMETER. A packet that is sent over loopback nests calls of __dev_queue_xmit(),
# and fx_landing() is reached by a tail call.
callers=(ksys_read:0 ksys_write:2 vfs_read:2 vfs_write:0 do_sys_openat2:1 path_openat:2 tcp_sendmsg:2
	ip_send_skb:1 __sys_connect:0 __dev_queue_xmit:0 handle_mm_fault:1 do_mmap:2 kernel_clone:0
	vfs_unlink:2 fx_recurse:0 fx_landing:0 fx_request:1)
callees='rw_verify_area:entry, _copy_from_iter:entry, ip_rcv:entry, loopback_xmit:entry, dput:entry,
	try_to_wake_up:entry, kmem_cache_free:entry, down_write:entry, pte_alloc_one:entry,
	fx_leaf:entry, tcp_v4_rcv:return, profile-199'

# compare_with_probes FUNCTION PARAMETER: D that keeps each call's argument while it is in progress.
compare_with_probes() {
	cat <<-END
		fbt::$1:entry /ours/ { self->given["$1", ++self->depth_$1] = (int64_t)args[$2]; }
		$callees /ours && self->depth_$1/ { @asked = count(); @nested = sum(self->depth_$1 > 1); @interrupted = sum(ipl > 0); }
		$callees /ours && (this->value = framearg("$1", $2), 1)/ {
			@pairs["$1", probefunc] = count();
			@answered = count();
			@wrong = sum(!self->depth_$1 || this->value != self->given["$1", self->depth_$1]);
		}
		fbt::$1:return /self->depth_$1/ { self->given["$1", self->depth_$1--] = 0; }
	END
}

test_computed_arguments_equal_what_entry_probes_saw() {
	local caller asked answered wrong nested interrupted pairs
	insmod "$fixtures/fixture.ko"
	{
		echo 'inline int ours = execname == "workload" || pid == $target;'
		for caller in "${callers[@]}"; do
			# Not in every kernel is each a function of its own.
			[ -z "$(address_of "${caller%:*}")" ] || compare_with_probes "${caller%:*}" "${caller#*:}"
		done
		printf '%s\n' 'END { printa("%@d %@d %@d %@d %@d\n", @asked, @answered, @wrong, @nested, @interrupted);' \
			'printa("%s %s\n", @pairs); }'
	} >"$tmp/script.d"
	trace "$(seq -f 'workload 2; fx recurse; fx leap 2; fx hardirq 2; fx nmi 2 # round %g' "$(scaled 4 20)")" \
		-s "$tmp/script.d"
	read -r asked answered wrong nested interrupted <<<"$out"
	pairs=$(($(grep -c . <<<"$out") - 1))
	note "computed: $pairs pairs, asked=$asked answered=$answered wrong=$wrong nested=$nested interrupted=$interrupted"
	excuse_missed_firings
	expect_equal "$(grep -v 'abandoned at framearg.*not proven)$' <<<"$err")" ''
	expect_true "$pairs >= 20 && $nested > 0 && $interrupted > 0"
	# With frame pointers, a stack's first hit has no answer from below an interrupt.
	[ "$VM_KERNEL" != 6.12-debug ] || asked=$((asked - interrupted))
	expect_true "$wrong == 0 && $answered * 100 >= $asked * 99"
}

mkdir "$work"
trap 'rm -r "$work"; [ ! -e /proc/oracle ] || rmmod oracle; [ ! -e /proc/fixture ] || rmmod fixture' EXIT
run_tests "$@"
