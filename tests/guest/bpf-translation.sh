#!/usr/bin/env bash
# Scripts that run in the kernel on the BPF backend: against the machine, which the module runs, and
# by each way of attaching them.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

# trace_in_kernel COMMANDS OPTION...: with -v, a script that runs in the consumer says so in $err.
# Takes the report on stability out of $out.
trace_in_kernel() {
	trace "$1" -x backend=bpf -v "${@:2}"
	out=$(sed '1,/Dependency Class/d' <<<"$out")
}

teardown() {
	[ -z "${mode-}" ] || echo "$mode" >/sys/kernel/debug/sched/preempt
}

links() {
	bpftool link list | awk '/^[0-9]+:/ { print $2 }' | sort | uniq -c | squeeze | xargs
}

# The verifier allows only so many frames, and a return probe's clauses are the deepest.
test_generated_scripts_give_what_the_machine_does() {
	local seed first expected faults=0
	first=$((${TEST_HALF:-0} * 1000))
	for seed in $(seq "$first" $((first + $(scaled 2 60) - 1))); do
		random-scripts "$seed" fx_leaf:return >"$tmp/script.d"
		trace 'fx chain' -x backend=module -s "$tmp/script.d"
		expected=$(squeeze <<<"$out"$'\n'"$err")
		expect_true "$(wc -l <<<"$expected") > 40"
		faults=$((faults + $(grep -c 'error on enabled' <<<"$err" || true)))
		trace_in_kernel 'fx chain' -s "$tmp/script.d"
		diff <(echo "$expected") <(squeeze <<<"$out"$'\n'"$err") || fail "they differ with seed $seed"
	done
	expect_true 'faults > 0'
}

test_what_only_a_probe_can_follow() {
	trace_in_kernel 'fx types; cat /etc/hostname >/dev/null' -n '
		fx_types:entry { self->node = args[5]; }
		fx_types:return { printf("%s\n", stringof((self->node->id ? self->node->next : NULL)->text)); }
		syscall::openat:entry /execname == "cat"/ { path[tid] = arg1; }
		syscall::openat:return /path[tid] && strstr(copyinstr(path[tid]), "host") != NULL/ {
			printf("%s %s %s\n", copyinstr(path[tid]), fds[arg0].fi_pathname, curpsinfo->pr_psargs);
			printf("%d %d %d\n", progenyof($pid), uregs[R_RSI] == path[tid], rand() != rand());
		}
		do_sys_openat2:return /path[tid] && copyinstr(path[tid]) == "/etc/hostname"/ {
			printf("%s %s\n", cwd, curpsinfo->pr_psargs); @[ustack(1)] = count();
		}'
	out=$(sed -E 's/^ *(libc\.so\.6)`.*/\1/' <<<"$out")
	expect_output "the last node
		$PWD cat /etc/hostname
		/etc/hostname /etc/hostname cat /etc/hostname
		1 1 1
		libc.so.6
		1"
}

# says_why PHRASE OPTION...: the script gives 3 all the same.
says_why() {
	trace_in_kernel 'fx chain 3' "${@:2}"
	expect_match "$err" "^fbtrace: the script runs in the consumer, since .*$1"
	expect_equal "$(squeeze <<<"$out")" 3
}

test_a_script_that_runs_in_the_consumer_says_why() {
	says_why strtoll -n 'fx_leaf:entry { @ = sum(strtoll(lltostr(arg0 >= 0))); }'
	says_why framearg -n 'fx_leaf:entry /framearg("fx_outer", 2) == 13/ { @ = count(); }'
	says_why recording --record "$tmp/run.fbt" -n 'fx_leaf:entry { @ = count(); }'
	says_why 'more work' -x strsize=8k -n 'fx_leaf:entry { @ = sum(index(probefunc, "x")); }'
	trace 'fx chain 3' -x backend=bpf --record "$tmp/run.fbt" -n 'fx_leaf:entry { @ = count(); }'
	expect_output 3
}

test_a_script_that_the_verifier_refuses_runs_in_the_consumer() {
	[ -n "${SOAK-}" ] || skip 'an emulator takes long to clear that much memory'
	says_why 'refuses its translation' -x dynvarsize=520m -n 'fx_leaf:entry { @ = sum(++n[1] > 0); }'
}

test_two_cpus_share_variables() {
	trace_in_kernel 'bench_load shallow 20000 2' -n '
		shmem_statfs:entry { total++; by_key[7]++; self->calls++; in_use[tid] = 1; }
		shmem_statfs:entry { in_use[tid] = 0; @most = max(self->calls); @all = count(); }
		END { printf("%d %d", total, by_key[7]); printa(" %@d", @most); printa(" %@d\n", @all); }'
	expect_output '20000 20000 10000 20000'
}

test_full_tables_and_variables_are_counted() {
	trace_in_kernel 'fx chain 500' -x dynvarsize=1k -x aggsize=1k -x aggrate=1h -n '
		fx_leaf:entry { held[arg0] = 1; kept += held[arg0]; @[arg0] = count(); }
		END { printf("%d\n", kept); printa("%@d\n", @); }'
	expect_true "$(reported 'dynamic variable drop') > 0 && $(reported 'aggregation drop') > 0"
	expect_equal $(($(squeeze <<<"$out" | head -n 1) + $(reported 'dynamic variable drop'))) 500
	expect_equal $(($(squeeze <<<"$out" | wc -l) - 1 + $(reported 'aggregation drop'))) 500
}

has_printed() {
	grep -q "$2" "$tmp/$1.out"
}

# The ring has room for a few snapshots, and nothing reads it while the calls are made.
test_known_stacks_are_counted_in_the_kernel() {
	start_tracer main -x backend=bpf -b 16k -n 'fx_leaf:entry { @[stack(3)] = count(); }
		fx_leaf:entry /!seen++/ { printf("seen\n"); }'
	fx chain 1
	wait_for has_printed main seen
	freeze_tracer main
	fx chain 2000
	stop_tracer main
	out=$(without_offsets <<<"$out")
	expect_output $'seen\nfixture`fx_inner\nfixture`fx_middle\nfixture`fx_outer\n2001'
}

kernel_preempts() {
	grep -qsE '\((full|lazy)\)' /sys/kernel/debug/sched/preempt || grep -qE ' PREEMPT(_RT)? ' /proc/version
}

test_fentry_and_raw_tracepoints_take_no_kprobe() {
	! kernel_preempts || skip 'this kernel would preempt their programs'
	start_tracer main -x backend=bpf -n '
		read_zero:entry /execname == "dd"/ { @["read_zero", arg2] = count(); }
		syscall::write:entry /execname == "dd"/ { @["write", arg2] = count(); }
		sdt:::sched_process_exit /execname == "dd"/ { @["exit", args[0] == curthread] = count(); }'
	# Two more follow the kernel's modules.
	expect_equal "$(links)" '4 raw_tracepoint 1 tracing'
	dd if=/dev/zero of=/dev/null bs=4321 count=25 status=none
	stop_tracer main
	expect_output $'exit 1 1\nread_zero 4321 25\nwrite 4321 25'
}

test_threads_that_preempt_each_other_lose_no_hit() {
	local modes=/sys/kernel/debug/sched/preempt
	mode=$(grep -oP '\(\K\w+' $modes) || skip 'this kernel has one mode of preemption'
	echo full >$modes
	trace_in_kernel 'for i in 1 2 3; do bench_load shallow 20000 2 & done >/dev/null; wait' -n '
		shmem_statfs:entry, syscall::statfs:entry /execname == "bench_load"/ { @[probefunc] = count(); }'
	expect_output $'shmem_statfs 60000\nstatfs 60000'
}

test_thousands_of_entries_take_one_link() {
	grep -q ' register_fprobe_ips$' /proc/kallsyms || skip 'this kernel has no fprobe'
	start_tracer main -x backend=bpf -n 'fbt:vmlinux:[t-v]*:entry, read_zero:entry, fx_leaf:entry
		/execname == "dd" && (probefunc == "read_zero" || probefunc == "vfs_read") && arg2 == 4321/ {
			@[probefunc, stack(1)] = count();
		}'
	expect_match "$(links)" '^1 kprobe_multi 2 raw_tracepoint$'
	expect_true "$(wc -l <"$tracefs/enabled_functions") > 2000"
	dd if=/dev/zero of=/dev/null bs=4321 count=25 status=none
	stop_tracer main
	expect_equal "$(without_offsets <<<"$out" | xargs)" 'read_zero vmlinux`vfs_read 25 vfs_read vmlinux`ksys_read 25'
}

test_thousands_of_returns_take_one_link() {
	grep -q ' register_fprobe_ips$' /proc/kallsyms || skip 'this kernel has no fprobe'
	start_tracer main -x backend=bpf -n '
		fbt:vmlinux:v*:entry /execname == "dd" && probefunc == "vfs_read"/ { self->wanted = arg2; }
		fbt:vmlinux:[u-v]*:return /self->wanted == 4321 && probefunc == "vfs_read"/ { @[arg1] = count(); }'
	expect_match "$(links)" '^2 kprobe_multi'
	expect_true "$(wc -l <"$tracefs/enabled_functions") > 1000"
	dd if=/dev/zero of=/dev/null bs=4321 count=25 status=none
	stop_tracer main
	expect_equal "$(squeeze <<<"$out")" '4321 25'
}

test_signals() {
	if is_realtime; then
		run fbtrace -x backend=bpf -wn 'fx_leaf:entry { raise(SIGUSR1); }'
		expect_match "$err" 'does not have raise.*PREEMPT_RT'
		return
	fi
	trace_in_kernel "trap 'echo caught' USR1; fx chain; fx hardirq" -wn 'fx_leaf:entry { raise(SIGUSR1); }'
	expect_equal "$(squeeze <<<"$out")" caught
	expect_equal "$(reported 'unsent signal')" 1
}

divide_between_kernels 'generated_scripts|one_link|preempt'
run_tests_with_fixture "$@"
