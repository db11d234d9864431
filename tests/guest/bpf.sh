#!/usr/bin/env bash
# The BPF backend, with fbtrace.ko unloaded: against the module, and against the fixture's facts.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

unload_module() {
	[ ! -e /sys/module/fbtrace ] || rmmod fbtrace
}

teardown() {
	[ -e /sys/module/fbtrace ] || insmod "$VM_MODULE_DIR/fbtrace.ko"
}

# trace_bpf COMMANDS OPTION...
trace_bpf() {
	unload_module
	trace "$1" -x backend=bpf "${@:2}"
	[ ! -e /sys/module/fbtrace ] || fail "the module was loaded"
}

# Counted stacks, one a line and sorted. Addresses differ from run to run; whether an argument is
# known, and small values, do not. Which of its two calls a worker makes depends on whether the
# work's flush came before it started.
comparable() {
	sed -E 's/0x[0-9a-f]{9,}|[0-9]{10,}/ADDRESS/g; s/(`worker_thread)\+0x[0-9a-f]+/\1/' <<<"$out" |
		squeeze | awk '
		/^[0-9]+$/ { counts[key] += $1; key = ""; next }
		{ key = key $0 " | " }
		END { for (key in counts) print key counts[key] }' | sort
}

# same_as_module FILTER COMMANDS OPTION...: leaves the BPF backend's output in $out.
same_as_module() {
	local expected
	trace "$2" -x backend=module "${@:3}"
	expect_equal "$err" ''
	expected=$("$1")
	trace_bpf "${@:2}"
	expect_equal "$err" ''
	expect_equal "$("$1")" "$expected"
}

whole_output() {
	echo "$out"
}

test_fixture_stacks_and_arguments_equal_the_modules() {
	same_as_module comparable 'fx chain 3; fx ten; fx structs; fx types; fx forgets; fx recurse
		fx locked; fx tail_chain; fx kthread 2' -x stackargs -x stackframes=100 -n '
		fx_leaf:entry { @entries[func(caller), framearg("fx_outer", 2), stack()] = count(); }
		fx_inner:return, fx_tail:return { @returns[probefunc, stack()] = count(); }'
	expect_match "$(comparable)" 'fixture`fx_outer\+0x[0-9a-f]+ \(a=11, b=12, c=13, i=2\)'
	expect_match "$(comparable)" 'fx_ten\+0x[0-9a-f]+ \(a=101, .*, k=110\)'
	expect_match "$(comparable)" 'fx_forgets\+0x[0-9a-f]+ \(gone=\?\)'
}

test_real_stacks_and_arguments_equal_the_modules() {
	same_as_module comparable 'bench_load shallow 20; bench_load deep 10; bench_load tcp 5' \
		-x stackargs -n '
		vfs_read:entry, path_openat:entry, shmem_statfs:entry, shmem_statfs:return,
		udp_sendmsg:entry, udp_recvmsg:return, tcp_getsockopt:entry, inet_bind:entry,
		ip_output:entry, inet_create:entry
		/execname == "bench_load"/ { @[probefunc, probename, stack()] = count(); }'
	expect_match "$(comparable)" '^shmem_statfs return .*user_statfs.* 20$'
	expect_match "$(comparable)" '^inet_create entry .*protocol=0.*__sys_socket\+0x[0-9a-f]+ \(.*type=2, .* 1$'
}

# Side by side they see the same calls, so even addresses and interrupted stacks must agree.
test_beside_the_module_the_output_is_identical() {
	local backend expected=''
	for backend in module bpf; do
		start_tracer "$backend" -x backend="$backend" -x stackargs -x stackframes=100 -n '
			__udp_enqueue_schedule_skb:entry { printf("%x %x %d\n", arg0, arg1, stackdepth); stack(); }'
	done
	bench_load deep 20
	for backend in bpf module; do
		stop_tracer "$backend"
		expect_output "${expected:=$out}"
	done
	expect_equal "$(grep -c net_rx_action <<<"$out")" 20
}

# What an interrupt stops differs from run to run, so each walk need only reach a true bottom.
test_stacks_go_through_interrupts() {
	trace_bpf 'fx hardirq 4; fx softirq 5; fx nmi 6' -n 'fx_leaf:entry { stack(100); }'
	expect_equal "$err" ''
	expect_equal "$(grep -c fx_outer <<<"$out")" 15
	expect_equal "$(grep -c fx_send_nmi <<<"$out")" 6
	expect_equal "$(grep -cE 'entry_SYSCALL_64|ret_from_fork_asm|ret_from_fork\+0x22|_startup_64' \
		<<<"$out")" 15
}

test_values_and_memory_equal_the_modules() {
	same_as_module whole_output 'fx ten; fx structs; fx types; cat /etc/hostname >/dev/null' -n '
		BEGIN { printf("begin %s %d\n", execname, pid == $pid); }
		fx_ten:entry {
			printf("%d %d %d %d %d %d %d %d %d %d\n", arg0, arg1, arg2, arg3, arg4, arg5,
			    arg6, arg7, arg8, arg9);
			printf("%s %d %d %d %d %d %a\n", execname, pid == $target, tid == pid,
			    ppid == $pid, uid, progenyof($pid), caller);
			printf("%s %d\n", curthread->comm, curthread->files->fdt->fd[uid + 1] != NULL);
		}
		fx_by_value:entry { printf("%d %d %d\n", args[0].z, args[2].words[3], args[3]); }
		fx_types:entry { this->next = args[5]->next; }
		fx_types:entry /this->next->id == 2/ {
			printf("%d %s %s\n", args[5]->high, args[5]->label, stringof(this->next->text));
		}
		do_sys_openat2:entry /execname == "cat" && strstr(copyinstr(arg1), "host") != NULL/ {
			printf("%s %s %s\n", copyinstr(arg1), copyinstr(arg1, 4), curpsinfo->pr_psargs);
		}
		END { printf("end\n"); }'
	expect_output 'begin fbtrace 1
		101 102 103 104 105 106 107 108 109 110
		'"$(sed -n 3p <<<"$out" | grep -E '^sh 1 1 1 0 1 fixture`run_ten\+0x')"'
		sh 1
		-3 9 10
		17 first the last node
		/etc/hostname /etc cat /etc/hostname
		end'
}

# returned FUNCTION EXIT VALUE
returned() {
	echo "$1 $(fact "$1.$2") $3"
}

test_returns_have_their_exit_and_true_value() {
	trace_bpf 'fx exits 2; fx tail_chain; fx tail_if 2; fx cold 4; fx tail_indirect 2' -n '
		fx_two_exits:return, fx_tail_chain:return, fx_tail:return, fx_tail_if:return,
		fx_cold:return, fx_tail_indirect:return { printf("%s %d %d\n", probefunc, arg0, arg1); }
		fx_leaf:return { }' -x quiet
	expect_output "$(
		returned fx_two_exits even 100
		returned fx_two_exits odd 201
		returned fx_tail exit 1111
		returned fx_tail_chain exit 1111
		returned fx_tail_if even 7
		returned fx_tail_if odd 1002
		returned fx_cold warm 300
		returned fx_cold cold 401
		returned fx_cold warm 502
		returned fx_cold cold_tail 1004
		returned fx_tail_indirect exit 1000
		returned fx_tail exit 1012
		returned fx_tail_indirect exit 1012
	)"
}

# The debug kernel's returns are one byte, and with its frame pointers it makes no tail calls.
needs_stock_returns() {
	[ "$VM_KERNEL" != 6.12-debug ] || skip "$1"
}

test_returns_by_static_calls() {
	if [ "$VM_KERNEL" = 6.12-debug ]; then
		run fbtrace -x backend=bpf -qn 'fx_static_hook:return { trace(arg1); } BEGIN { exit(0); }'
		expect_match "$err" "just before a jump label's target.*-x backend=module"
		return
	fi
	trace_bpf 'fx hooks 4' -n 'fx_static_hook:return { printf("%d\n", arg1); }
		fx_static_void:return { @[func(caller)] = count(); }
		fx_leaf:return, fx_other_leaf:return, inode_permission:return { }'
	expect_output $'2000\n3002\n4004\n0\nfixture`run_hooks 4'
}

# Nothing but the ftrace site and jump labels comes before these static calls.
test_returns_by_static_calls_at_the_entry() {
	needs_stock_returns 'a kprobe would cover the target of a jump label'
	trace_bpf 'fx patched 2; fx hooks 4' -n '
		fx_static_call:entry, fx_static_if:entry { printf("%d: ", arg0); }
		fx_static_call:return, fx_static_if:return { printf("%s %d %d\n", probefunc, arg1, arg2); }
		fx_leaf:return, fx_other_leaf:return { }'
	expect_output '0: fx_static_call 1000 0
		1: fx_static_call 2001 0
		0: fx_static_if 0 0
		1: fx_static_if 1001 0
		2: fx_static_if 2002 0
		3: fx_static_if 0 0'
}

test_returns_past_a_call_and_a_jump_label() {
	needs_stock_returns 'a kprobe would cover the target of a jump label'
	trace_bpf 'fx rejoin 5' -n 'fx_static_rejoin:return { printf("%d\n", arg1); }'
	expect_output "$(printf '%d\n' 0 101 2 303 4)"
}

test_each_way_to_a_static_call() {
	local by_module script='fx_static_odd:return, fx_static_either:return, fx_static_after:return
		{ printf("%s %d %d\n", probefunc, arg1, arg0); @[func(caller)] = count(); }
		fx_leaf:return, fx_other_leaf:return, fx_forty:return { }'
	trace 'fx ways 3' -n "$script"
	by_module=$out
	trace_bpf 'fx ways 3' -n "$script"
	expect_equal "$err" ''
	expect_equal "$(awk 'NF { print $1, $2 }' <<<"$out")" "$(
		printf 'fx_static_odd %d\nfx_static_either %d\nfx_static_after 40\n' 7 1000 2001 1001 7 2002
		echo 'fixture`run_ways 9'
	)"
	expect_equal "$out" "$by_module"
}

# In the fourth round no function follows the call, so there is no later place to fire at.
test_a_call_before_an_empty_static_call_gives_an_early_return() {
	needs_stock_returns 'the static call is no exit here'
	trace_bpf 'fx ways 4' -n 'fx_static_after:return { printf("%d\n", arg1); } fx_forty:return { }'
	expect_equal "$(squeeze <<<"$out")" $'40\n40\n40'
	expect_equal "$(reported 'early return')" 1
}

test_who_denied_this() {
	needs_stock_returns 'a kprobe would cover the target of a jump label'
	: >"$tmp/secret"
	chmod 755 "$tmp" && chmod 600 "$tmp/secret"
	trace_bpf "setpriv --reuid 65534 cat $tmp/secret 2>/dev/null || true" -n '
		inode_permission:return /execname == "cat" && (int)arg1 == -EACCES/ { denied = 1; }
		security_inode_permission:entry, security_inode_getattr:entry /execname == "cat"/ { calls++; }
		security_inode_permission:return, security_inode_getattr:return /execname == "cat"/ { returns++; }
		END { printf("%d %d\n", denied, calls && calls == returns); }'
	expect_output '1 1'
}

# The kernel would read past the end of the module while preparing that kprobe.
test_exits_in_a_modules_last_symbol_are_declined() {
	[ "$(live_symbols | grep -i ' t .*\[fixture\]' | sort | awk 'END { print $3 }')" = fx_last.cold ] ||
		skip 'this kernel puts other code at the end of a module'
	run fbtrace -x backend=bpf -qn 'fx_last:return { trace(arg1); } BEGIN { exit(0); }'
	expect_status 1
	expect_match "$err" 'fx_last:return: .*end of its module.*-x backend=module'
}

test_pids_are_those_of_the_consumers_namespace() {
	unload_module
	echo 'echo chain >/proc/fixture' >"$tmp/job"
	run unshare --pid --fork fbtrace -x backend=bpf -c "/bin/sh $tmp/job" -qn '
		fx_leaf:entry /pid == $target/ { printf("%d %d %d\n", pid < 10, tid == pid, ppid); }'
	expect_output '1 1 1'
}

test_a_tail_call_that_cannot_be_followed_has_no_value() {
	trace_bpf 'fx tail_indirect 3' -n '
		fx_tail_indirect:return { @returns = count(); }
		fx_tail_indirect:return { printf("leftover %d\n", arg1); }'
	expect_equal "$(squeeze <<<"$out")" 3
	expect_equal "$(reported 'early return')" 3
	expect_equal "$(grep -c 'value not available (arg1)' <<<"$err")" 3
}

test_every_sleeper_returns() {
	trace_bpf 'fx sleep 200; fx wake' -n '
		fx_sleeper:entry { self->id = arg0 + 1; }
		fx_sleeper:return /arg1 == self->id - 1 + 5000/ { @ = count(); }'
	expect_output 200
}

test_bad_and_device_addresses_are_errors() {
	local device unmapped
	device=$(fact device) unmapped=$(fact unmapped)
	trace_bpf 'fx chain' -n "
		fx_leaf:entry { trace(*(int *)$device); }
		fx_leaf:entry { trace(*(int *)$unmapped); }
		fx_leaf:entry { trace(copyinstr(arg0)); }
		fx_leaf:entry { printf(\"goes on\"); }"
	expect_equal "$out" 'goes on'
	expect_equal "$(grep -o 'invalid address ([^)]*)' <<<"$err")" \
		"$(printf 'invalid address (%s)\n' "$device" "$unmapped" 0x0)"
}

test_timers_fire_and_records_are_in_order_of_time() {
	unload_module
	in_background bench_load shallow 2000 2
	run fbtrace -x backend=bpf -b 16m -qn '
		long cpus, wrong, samples;
		profile-199, shmem_statfs:entry /arg0 % 64 == 0 || probeprov == "profile"/ {
			printf("at %d\n", timestamp);
			cpus |= 1 << cpu;
		}
		profile-199 { wrong += (arg0 != 0) == (arg1 != 0); }
		profile-199 /arg0/ { @[stack(100)] = count(); samples++; }
		tick-50ms /samples > 20 && cpus == 3/ { printf("wrong %d\n", wrong); exit(7); }'
	end_background
	expect_status 7
	expect_match "$out" '^wrong 0$'
	expect_true "$(grep -c '^at ' <<<"$out") > 20"
	grep '^at ' <<<"$out" | sort -csnk 2
	expect_match "$out" 'entry_SYSCALL_64'
}

# The second clause's firings fail their predicate at the probe, and take no room in the ring.
test_delivered_and_dropped_add_up() {
	unload_module
	start_tracer small -x backend=bpf -b 16k -n '
		fx_leaf:entry { @[stack(1)] = count(); }
		fx_inner:entry /execname == "nobody" || (arg0 == 31 && arg1 < 0)/ { trace(arg0); }'
	freeze_tracer small
	fx chain 500
	stop_tracer small
	expect_true "$(reported drop) > 400"
	expect_equal $(($(squeeze <<<"$out" | tail -n 1) + $(reported drop))) 500
}

# The kernel runs no kprobe's program during a map update, nor one inside another: each timestamp is
# a call of bpf_ktime_get_ns(). With `caller`, the entries take kprobes.
test_firings_that_the_kernel_withholds_are_counted() {
	local map=$tmp/bpf/array
	mkdir "$tmp/bpf"
	mount -t bpf bpf "$tmp/bpf"
	printf '%s\n' "map create $map type array key 4 value 1 entries 9 name array" \
		"map update pinned $map key 0 0 0 0 value "{1,2,3} >"$tmp/batch"
	trace_bpf "bpftool batch file $tmp/batch >/dev/null; umount $tmp/bpf; fx chain 5" -n '
		array_map_update_elem:entry, bpf_ktime_get_ns:return, fx_leaf:entry { @ = sum(caller && timestamp); }'
	expect_equal "$(squeeze <<<"$out")" 5
	expect_equal "$(reported 'missed firing')" 3
	expect_equal "$(reported 'missed return')" 5
}

test_a_recording_replays_and_answers_new_questions() {
	local live script='fx_types:entry { printf("%s\n", stringof(args[5]->text)); }
		fx_leaf:entry /arg0 > 0/ { @[arg0] = count(); }'
	trace_bpf 'fx types; fx chain 3' --record "$tmp/run.fbt" -n "$script"
	expect_output $'the first node\n1 1\n2 1'
	live=$out
	run fbtrace --replay "$tmp/run.fbt" -qn "$script"
	expect_equal "$out" "$live"
	run fbtrace --replay "$tmp/run.fbt" -qn 'fx_leaf:entry { printf("%d\n", framearg("fx_middle", 1)); }'
	expect_output $'22\n22'
}

# refused SCRIPT PHRASE
refused() {
	run fbtrace -x backend=bpf -qn "$1 BEGIN { exit(0); }"
	expect_status 1
	expect_match "$err" "$2.*-x backend=module"
}

test_what_it_cannot_do_names_the_module() {
	unload_module
	refused 'kinst::vfs_read: { trace(1); }' 'failed to compile script.*no kinst provider'
	refused 'fx_leaf:entry { self->path = arg0; } fx_leaf:return { trace(copyinstr(self->path)); trace(stackdepth); }' \
		'failed to compile script.*fx_leaf:return.*thread-local'
	expect_match "$err" 'since it uses stackdepth'
	refused 'fx_leaf:entry { trace(vtimestamp); }' 'fx_leaf:entry: the BPF backend does not have vtimestamp'
	refused 'ERROR { trace(ipl); }' 'ERROR: the BPF backend does not have ipl'
	refused 'fx_no_ftrace:entry { trace(1); }' 'no ftrace site'
}

test_it_is_the_fallback() {
	unload_module
	trace 'fx chain 2' -n 'fx_leaf:entry { @ = count(); }'
	expect_equal "$(squeeze <<<"$out")" 2
	expect_match "$err" 'BPF'
	expect_equal "$(wc -l <<<"$err")" 1
}

# `make test-bpf` runs all the tests of these providers.
test_system_calls_processes_and_switches() {
	tests/bpf/syscall.sh an_exec_returns_as_itself
	tests/bpf/proc-sched.sh processes_threads_and_signals off_cpu_time_stack_and_waker
}

divide_between_kernels 'stacks_and_arguments_equal'
run_tests_with_fixture "$@"
