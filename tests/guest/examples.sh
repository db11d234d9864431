#!/usr/bin/env bash
# Each script of scripts/examples/, on a load whose result is known.
# shellcheck disable=SC2016 # the traced shell expands these
. tests/lib/harness.sh
. tests/lib/tracing.sh

# example NAME COMMANDS [ARG...]: sets $out with its spacing squeezed and without offsets.
example() {
	trace "$2" -s "scripts/examples/$1.d" "${@:3}"
	# A busy host cannot give the emulator 499 timer interrupts a second, and fbtrace says so.
	[[ $1 != hot-paths && $1 != flame-graph ]] || excuse_missed_firings
	expect_equal "$err" ''
	out=$(squeeze <<<"$out" | sed -E '/`/s/\+0x[0-9a-f]+//')
}

# expect_lines TEXT: these lines, one after the other, are in $out.
expect_lines() {
	[[ $'\n'$out$'\n' == *$'\n'"$1"$'\n'* ]] || fail "not found:"$'\n'"$1"$'\n'"in:"$'\n'"$out"
}

# counted_under TITLE FROM: the histogram's counts in the buckets from that value up.
counted_under() {
	awk -v title="$1" -v from="$2" '!/\|/ && $1 != "value" { inside = $0 == title }
		inside && /\|/ && $1 >= from { sum += $NF } END { print sum + 0 }' <<<"$out"
}

test_every_example_has_a_test() {
	local file name
	for file in scripts/examples/*.d; do
		name=${file##*/}
		name=${name%.d}
		declare -F "test_${name//-/_}" >/dev/null || fail "$file has no test"
	done
}

test_hot_paths() {
	example hot-paths 'dd if=/dev/urandom of=/dev/null bs=1M count=24 status=none'
	expect_match "$(tail -n 40 <<<"$out")" '^vmlinux`(urandom_read_iter|get_random_bytes_user)$'
	expect_true "$(grep -cE '^[0-9]+$' <<<"$out") <= 20"
}

test_callers() {
	example callers 'fx chain 7' fx_leaf
	expect_lines $'fixture`fx_inner\nfixture`fx_middle\nfixture`fx_outer\nfixture`fx_chain'
	expect_equal "$(tail -n 1 <<<"$out")" 7
}

test_flame_graph() {
	example flame-graph 'user-calls spin 300'
	xmllint --noout - <<<"$out"
	expect_match "$out" '<title>user-calls`spin '
}

test_syscall_callers() {
	example syscall-callers 'user-calls chain 7' getsid
	expect_lines $'user-calls\nuser-calls`leaf\nuser-calls`middle\nuser-calls`outer\nuser-calls`main'
	expect_equal "$(tail -n 1 <<<"$out")" 7
}

test_caller_args() {
	example caller-args 'fx chain 2' fx_inner
	expect_match "$out" '^sh\[[0-9]+\] called fx_inner$'
	expect_lines $'fixture`fx_middle (d=21, e=22, i=1)\nfixture`fx_outer (a=11, b=12, c=13, i=1)'
}

test_error_origin() {
	example error-origin 'mkdir /run/no/such 2>/dev/null || true' filename_create
	expect_match "$out" '^mkdir\[[0-9]+\]: filename_create failed with errno 2$'
	expect_match "$out" '^vmlinux`do_syscall_64 \(regs=0x[0-9a-f]+, nr=(83|\?)\)$'
}

test_count_by_caller_arg() {
	example count-by-caller-arg 'fx chain 5; fx ten 2' fx_leaf fx_outer 1
	expect_equal "$out" $'ARGUMENT CALLS\n? 2\n12 5'
}

test_latency() {
	example latency 'fx recurse 9' fx_recurse
	expect_equal "$(counted_under 'fx_recurse, in microseconds' 0)" 9
}

test_slow_calls() {
	example slow-calls 'sleep 0.5' hrtimer_nanosleep 500000
	expect_match "$out" '^sleep\[[0-9]+\]: hrtimer_nanosleep took ([5-9][0-9]{5}|[0-9]{7,}) us$'
	expect_match "$out" '^vmlinux`common_nsleep \(which_clock='
	example slow-calls 'fx chain 3' fx_leaf 100000000
	expect_equal "$out" ''
}

test_return_values() {
	example return-values 'fx chain 1; fx chain 2' fx_outer
	expect_equal "$(cut -d + -f 1 <<<"$out")" $'COUNT VALUE EXIT\n1 4001 fx_outer\n2 4000 fx_outer'
}

test_flow() {
	run fbtrace -s scripts/examples/flow.d fx_middle fixture 'fx_*' -c "sh -c 'echo chain 3 >/proc/fixture'"
	expect_status 0
	expect_equal "$(sed 1d <<<"$out" | cut -c 5- | sed -E 's/([a-z]) +/\1 /')" ' -> fx_middle arg0=0x15
   -> fx_inner arg0=0x1f
     -> fx_leaf arg0=0
     <- fx_leaf = 0x3e8
   <- fx_inner = 0x7d0
 <- fx_middle = 0xbb8'
}

test_off_cpu() {
	example off-cpu 'sleep 1'
	out=$(awk '/ waited / { keep = $1 == "sleep" && $3 >= 900000 } keep' <<<"$out")
	expect_lines 'vmlinux`do_nanosleep'
}

test_run_queue() {
	example run-queue 'cp /bin/sleep "$TMPDIR/napper"; for i in 1 2 3; do "$TMPDIR/napper" 0.2; done'
	expect_true "$(counted_under napper 0) >= 3"
}

test_opens() {
	example opens 'cat /etc/passwd /run/absent >/dev/null 2>&1 || true'
	expect_match "$out" '^[0-9]+ cat [0-9]+ 0 /etc/passwd$'
	expect_match "$out" '^[0-9]+ cat -1 2 /run/absent$'
}

test_execs() {
	example execs 'echo "$$" >"$TMPDIR/parent"; /bin/true one two'
	expect_match "$out" "^[0-9]+ $(<"$TMPDIR/parent") 0 /bin/true one two\$"
}

test_lifetimes() {
	example lifetimes 'sleep 0.1; sleep 0.3'
	expect_equal "$(awk '$1 == "sleep" { print $2, ($3 >= 100), ($4 >= 200), ($5 >= 300) }' <<<"$out")" '2 1 1 1'
}

test_signals() {
	example signals 'trap : USR1; kill -USR1 $$; kill -USR1 $$'
	expect_lines 'sh sh 10 2'
}

test_syscall_counts() {
	example syscall-counts 'dd if=/dev/zero of=/dev/null bs=1 count=123 status=none'
	expect_lines 'dd write 123'
}

test_syscall_errors() {
	example syscall-errors 'rmdir /run/a /run/b /run/c 2>/dev/null || true'
	expect_lines 'rmdir rmdir 2 3'
}

test_syscall_times() {
	run fbtrace -s scripts/examples/syscall-times.d -c 'sleep 0.3'
	expect_status 0
	expect_equal "$(awk '$1 == "clock_nanosleep" { print ($2 >= 300000), $3, $4 == $2 }' <<<"$out")" '1 1 1'
}

test_read_sizes() {
	example read-sizes 'dd if=/dev/zero of=/dev/null bs=100k count=11 status=none'
	expect_equal "$(counted_under dd 65536)" 11
}

test_file_writes() {
	example file-writes 'dd if=/dev/zero of="$TMPDIR/written" bs=1000 count=7 status=none; echo x | cat >/dev/null'
	expect_lines '7000 dd written'
	expect_no_match "$out" ' cat '
}

divide_between_kernels
run_tests_with_fixture "$@"
