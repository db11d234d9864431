#!/usr/bin/env bash
# What D does with a real kernel: signals, speculation, the flight recorder, locks and /proc's facts.
# shellcheck disable=SC2016 # the dollar signs and backquotes are D's
. tests/lib/harness.sh
. tests/lib/tracing.sh

teardown() {
	[ ! -e /sys/module/twin_a ] || rmmod twin_a
	[ ! -e /sys/module/twin_b ] || rmmod twin_b
}

test_stop_comes_before_the_program_goes_on() {
	local job
	start_tracer main -wn 'fbt::fx_leaf:entry { stop(); }'
	sh -c "echo chain >/proc/fixture; : >$tmp/went-on" &
	job=$!
	wait_for is_stopped "$job"
	[ ! -e "$tmp/went-on" ] || fail 'it went on'
	kill -CONT "$job"
	wait "$job"
	stop_tracer main
	expect_output ''
}

test_raise_is_sent_once_even_when_recording() {
	trace "trap 'echo caught' USR1; fx chain" -w --record "$tmp/rec" -n 'fbt::fx_leaf:entry { raise(SIGUSR1); }'
	expect_output caught
}

# SIGURG is ignored unless it is caught.
test_raise_under_the_locks_of_signals_and_the_scheduler() {
	trace 'for i in 1 2 3 4 5; do /bin/true; sleep 0.05; done' -wn \
		'fbt::_raw_spin_unlock*:entry, fbt::*send_signal*:entry, sched:::off-cpu, profile-997 /pid != $pid/ { raise(SIGURG); @ = count(); }' \
		-b 32m
	expect_true "out > 100 && $(reported 'unsent signal') > 0"
}

# Each signal is sent from an interrupt, whose end raises the next; on PREEMPT_RT, from a thread.
test_a_chain_of_raised_signals_lets_the_thread_run() {
	local end ends=(fbt::irq_exit_rcu:entry)
	! is_realtime || ends=(sched:::on-cpu 'fbt::finish_task_switch*:return')
	for end in "${ends[@]}"; do
		trace 'fx chain' -wn "fbt::fx_leaf:entry { self->on = 1; raise(SIGURG); }
			$end /self->on/ { raise(SIGURG); @ = count(); }"
		expect_true "out > 64 && $(reported 'unsent signal') > 0"
	done
}

test_signals_that_are_raised_in_quick_succession_all_arrive() {
	trace 'fx chain 500' -wn 'fbt::fx_leaf:entry, fbt::fx_leaf:return { raise(SIGURG); }
		sdt:::signal_generate /args[0] == SIGURG/ { @ = count(); }'
	expect_output 1000
}

test_init_and_the_kernels_threads_get_no_signal() {
	trace 'sleep 0.3' -wn 'sched:::on-cpu /pid == 1 || !curthread->mm && curthread->flags & 0x200000/ { raise(SIGKILL); @ = count(); }'
	expect_true "out > 0 && $(reported 'unsent signal') == out"
}

test_bpf_refuses_signals_from_the_consumer() {
	run fbtrace -x backend=bpf --record "$tmp/rec" -wn 'fbt::fx_leaf:entry { stop(); }'
	expect_status 1
	expect_match "$err" 'does not have raise'
}

test_a_hostile_name_in_a_command() {
	local name="a';echo b\"\$(c)"
	cp /bin/true "$tmp/$name"
	trace "\"$tmp\"/a*" -wn 'proc:::exit /execname != "sh"/ { system("echo [%s] '"'[%s]'"'", execname, execname); }'
	expect_output "[$name] [$name]"
}

# With two threads at once, each speculation's two records must come out together or not at all.
speculate_on_two_cpus() {
	trace 'fx chain 300 & fx chain 300; wait' "$@" -x nspec=2 -n '
		fbt::fx_leaf:entry { self->s = speculation(); self->n = arg0; }
		fbt::fx_leaf:entry { speculate(self->s); printf("%d %d ", tid, self->n); }
		fbt::fx_leaf:return { speculate(self->s); printf("%d %d\n", tid, self->n); }
		fbt::fx_leaf:return { if (self->n % 3 == 1) commit(self->s); else discard(self->s); }'
	expect_equal "$err" ''
	expect_equal "$(awk 'NF == 4 && $1 == $3 && $2 == $4 && $2 % 3 == 1 { good++ } NF { all++ } END { print good, all }' <<<"$out")" '200 200'
}

test_speculation_on_two_cpus() {
	speculate_on_two_cpus
}

test_speculation_with_bpf() {
	speculate_on_two_cpus -x backend=bpf
}

test_the_flight_recorder_keeps_the_last_stacks() {
	local live kept script='fbt::fx_leaf:entry { printf("%d", arg0); stack(3); }'
	trace 'fx chain 500' -x bufpolicy=ring -b 64k -x stackargs --record "$tmp/rec" -n "$script"
	expect_equal "$err" ''
	live=$(squeeze <<<"$out")
	run fbtrace -qx stackargs --replay "$tmp/rec" -n "$script"
	kept=$(grep -c '^[0-9]' <<<"$out")
	expect_true 'kept > 20 && kept < 100'
	expect_equal "$(grep '^[0-9]' <<<"$out" | tail -n 1)" 499
	expect_equal "$(squeeze <<<"$out")" "$(tail -n $((kept * 4)) <<<"$live")"
	expect_match "$err" "$((500 - kept)) before them were overwritten"
}

# The second module takes the first one's address while the ring still holds that one's firings.
test_a_ring_names_code_that_has_gone() {
	local live script='fbt:twin_*:*inner:entry { printf("%s %a", probemod, caller); stack(1); }'
	trace "for twin in twin_a twin_b; do insmod $fixtures/\$twin.ko
		echo 1 >/sys/module/\$twin/parameters/run; rmmod \$twin; done" \
		-x bufpolicy=ring --record "$tmp/rec" -Zn "$script"
	live=$out
	expect_equal "$(grep -oE 'twin_[ab]( |`)' <<<"$live" | tr -d '` ' | uniq -c | xargs)" '6 twin_a 6 twin_b'
	run fbtrace -q --replay "$tmp/rec" -Zn "$script"
	expect_output "$live"
}

test_psinfo_agrees_with_proc() {
	local stat start=$EPOCHSECONDS
	trace "chrt -b 0 taskset 2 sh -c 'read -r line </proc/self/stat; echo \"\$line\" >$tmp/stat; echo chain >/proc/fixture'" -n '
		fbt::fx_leaf:entry { printf("%d %d %d %d %s %d", curpsinfo->pr_size, curpsinfo->pr_argc,
			(int)curpsinfo->pr_ttydev, curlwpsinfo->pr_bindpro, curlwpsinfo->pr_clname, curpsinfo->pr_start.tv_sec); }'
	read -ra stat <"$tmp/stat"
	expect_equal "${out% *}" "$((stat[22] / 1024)) 3 $((stat[6] ? stat[6] >> 8 << 20 | stat[6] & 255 : -1)) 1 B"
	expect_true "${out##* } >= start - 1 && ${out##* } <= EPOCHSECONDS"
}

test_the_state_of_sleeping_locks() {
	trace 'ps >/dev/null; echo x | cat >/dev/null' -Zn '
		fbt::mutex_lock:entry, fbt::mutex_lock_nested:entry /pid == $target/ { self->m = args[0]; @["before", mutex_owned(self->m)] = count(); }
		fbt::mutex_unlock:entry /args[0] == self->m/ { @["held", mutex_owned(self->m) && mutex_owner(self->m) == curthread] = count(); }
		END { setopt("aggsortkey"); printa("%s %d\n", @); }'
	expect_output $'before 0\nheld 1'
}

test_the_state_of_readers_and_writers_locks() {
	! is_realtime || skip 'its rwlock_t is another lock'
	trace 'ps >/dev/null; echo x | cat >/dev/null' -n '
		fbt::attach_pid:entry { this->l = &`tasklist_lock; @["writer", rw_write_held(this->l) && rw_iswriter(this->l) && !rw_read_held(this->l)] = count(); }
		fbt::wait_consider_task:entry { this->l = &`tasklist_lock; @["reader", rw_read_held(this->l) && !rw_write_held(this->l)] = count(); }
		END { setopt("aggsortkey"); printa("%s %d\n", @); }'
	expect_output $'reader 1\nwriter 1'
}

test_cpu_aggpercpu_and_maxframes() {
	local load='taskset 1 sh -c "echo chain 3 >/proc/fixture"; taskset 2 sh -c "echo chain 5 >/proc/fixture"'
	trace "$load" -x cpu=1 -x maxframes=2 -n 'fbt::fx_leaf:entry { @a[stack()] = count(); @b[stack(9)] = sum(cpu); }'
	expect_equal "$(squeeze <<<"$out" | sed 's/.*`.*/frame/' | xargs)" 'frame frame 5 frame frame 5'
	trace "$load" -x aggpercpu -n 'fbt::fx_leaf:entry { @a = count(); @b[stack(1)] = count(); }'
	expect_equal "$(squeeze <<<"$out" | sed 's/.*`.*/frame/' | xargs)" '8 [CPU 0] 3 [CPU 1] 5 frame 8 [CPU 0] 3 [CPU 1] 5'
}

divide_between_kernels 'raise|locks|psinfo'
run_tests_with_fixture "$@"
