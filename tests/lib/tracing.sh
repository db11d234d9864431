# shellcheck shell=bash disable=SC2034,SC2154 # variables are shared with harness.sh and the tests
# Sourced by guest tests after harness.sh: the fixture, tracers in the background, and loads.

fixtures=$VM_MODULE_DIR/fixture
tracefs=/sys/kernel/tracing
declare -A tracers

# With $BACKEND, a file's tests run on that one.
if [ -n "${BACKEND-}" ]; then
	mkdir -p "$TMPDIR/$BACKEND"
	printf '#!/bin/sh\nexec %s -x backend=%s "$@"\n' "$(command -v fbtrace)" "$BACKEND" >"$TMPDIR/$BACKEND/fbtrace"
	chmod +x "$TMPDIR/$BACKEND/fbtrace"
	PATH=$TMPDIR/$BACKEND:$PATH
fi

# needs_module REASON: skips a test under another $BACKEND. docs/bpf.md has the reasons.
needs_module() {
	[ -z "${BACKEND-}" ] || skip "$1"
}

needs_python_function_probes() {
	[[ $(readelf -n /usr/bin/python3) == *function__return* ]] || skip 'this Python has no probes for functions'
}

is_realtime() {
	grep -q PREEMPT_RT /proc/version
}

# scaled SHORT LONG: the first under `make test`, the second under `make soak`.
scaled() {
	if [ -n "${SOAK-}" ]; then echo "$2"; else echo "$1"; fi
}

# run_tests_with_fixture [NAME...]: with $NO_FIXTURE, for those of a file that do without it.
run_tests_with_fixture() {
	local result
	[ -z "${NO_FIXTURE-}" ] || { run_tests "$@"; return; }
	insmod "$fixtures/fixture.ko" || exit
	run_tests "$@"
	result=$?
	rmmod fixture && return "$result"
}

# fx SCENARIO [COUNT]: see tests/fixture/fixture.h.
fx() {
	echo "$*" >/proc/fixture
}

# fact NAME: from /proc/fixture.
fact() {
	local name value
	while read -r name value; do
		[ "$name" != "$1" ] || { echo "$value" && return; }
	done </proc/fixture
	fail "/proc/fixture does not list $1"
}

# /proc/kallsyms without freed code. If a module loads while ftrace is in use, its init functions stay
# listed, in a second run of lines with its name, and other modules are then loaded at their addresses.
live_symbols() {
	awk -F '\t' '$2 != module { module = $2; freed = runs[module]++ } !freed' /proc/kallsyms
}

# address_of SYMBOL: in hexadecimal, with no prefix.
address_of() {
	local saved=$TMPDIR/vmlinux.kallsyms
	[ -e "$saved" ] || grep -v '\[' /proc/kallsyms >"$saved"
	{ grep -m 1 " $1\$" "$saved" || grep -m 1 " $1"$'\t' /proc/kallsyms; } | cut -c -16
}

# trace COMMANDS OPTION...: runs fbtrace -q while a shell, which has `fx`, runs the commands.
# Both must succeed. Sets what `run` sets.
trace() {
	printf '%s\n' 'set -e' 'fx() { echo "$*" >/proc/fixture; }' "$1" ": >$tmp/job.done" >"$tmp/job"
	rm -f "$tmp/job.done"
	run fbtrace -q "${@:2}" -c "/bin/sh $tmp/job"
	expect_status 0
	[ -e "$tmp/job.done" ] || fail "the traced commands failed: $1"$'\n'"$err"
}

# expect_output TEXT: of the last tracer, which reported nothing. Spacing and empty lines aside.
expect_output() {
	expect_equal "$err" ''
	expect_equal "$(squeeze <<<"$out")" "$(squeeze <<<"$1")"
}

squeeze() {
	awk 'NF { $1 = $1; print }'
}

# without_offsets: a filter that leaves frames as module`function.
without_offsets() {
	sed -E 's/\+0x[0-9a-f]+//'
}

has_ended() {
	! kill -0 "$1" 2>/dev/null
}

is_ready() {
	grep -qsx ready "$tmp/$1.out" && return
	! has_ended "${tracers[$1]}" || fail "fbtrace ended early: $(<"$tmp/$1.err")"
	return 1
}

# launch_tracer NAME OPTION...: starts fbtrace -q in the background; ${tracers[NAME]} is its pid.
launch_tracer() {
	rm -f "$tmp/$1.out"
	fbtrace -q -n 'BEGIN { printf("ready\n"); }' "${@:2}" >"$tmp/$1.out" 2>"$tmp/$1.err" &
	tracers[$1]=$!
}

# start_tracer NAME OPTION...: the same, and waits until its probes are live.
start_tracer() {
	launch_tracer "$@"
	wait_for is_ready "$1"
}

# collect_tracer NAME: waits for its end, and sets $status, $out and $err.
collect_tracer() {
	wait_for has_ended "${tracers[$1]}"
	status=0
	wait "${tracers[$1]}" || status=$?
	out=$(sed 1d "$tmp/$1.out")
	err=$(<"$tmp/$1.err")
}

# stop_tracer NAME: as Ctrl-C does.
stop_tracer() {
	kill -INT "${tracers[$1]}" || fail "the tracer had ended: $(<"$tmp/$1.err")"
	kill -CONT "${tracers[$1]}" 2>/dev/null || true
	collect_tracer "$1"
	expect_status 0
}

is_stopped() {
	grep -q '^State:.T' "/proc/$1/status"
}

# freeze_tracer NAME: it reads nothing until stop_tracer.
freeze_tracer() {
	kill -STOP "${tracers[$1]}"
	wait_for is_stopped "${tracers[$1]}"
}

# reported PHRASE: the sum of the numbers in $err's messages "fbtrace: N PHRASE...".
reported() {
	awk -v pattern="^fbtrace: [0-9]+ $1" '$0 ~ pattern { sum += $2 } END { print sum + 0 }' <<<"$err"
}

# excuse_missed_firings: takes the reports of a timer that fell behind out of $err.
excuse_missed_firings() {
	err=$(sed -E '/^fbtrace: [0-9]+ missed firings? on CPU [0-9]+$/d' <<<"$err")
}

# expect_true ARITHMETIC-EXPRESSION
expect_true() {
	(($1)) || fail "not true: $1"
}

# note TEXT: a figure worth seeing even when the test passes.
exec {notes}>&1
note() {
	echo "# $VM_KERNEL: $*" >&"$notes"
}

# in_background COMMAND...: repeats it until end_background, which fails if any repetition did.
background=()
in_background() {
	(
		trap - EXIT
		until [ -e "$tmp/enough" ]; do "$@"; done
	) &
	background+=($!)
}

end_background() {
	local job
	: >"$tmp/enough"
	for job in "${background[@]}"; do
		wait "$job" || fail "a background load failed"
	done
	background=()
	rm "$tmp/enough"
}

ftrace_is_idle() {
	[ -z "$(<"$tracefs/enabled_functions")" ]
}

# The kernel's text and the fixture's.
read_text() {
	local section size start
	kernel-bytes "$(address_of _stext)" "$(address_of _etext)"
	size -A "$fixtures/fixture.ko" | grep '^\.text' | while read -r section size _; do
		start=$(<"/sys/module/fixture/sections/$section")
		kernel-bytes "$start" "$(printf %x $((start + size)))"
	done
}

# The same, for comparing. The module stays registered with ftrace for a second after its last use,
# which shows in ftrace's own stubs.
kernel_text() {
	wait_for ftrace_is_idle
	read_text
}

# expect_text FILE: the text is as kernel_text gave it then.
expect_text() {
	kernel_text >"$tmp/text.now"
	cmp -s "$1" "$tmp/text.now" ||
		fail "the kernel's text changed (place, was, is):"$'\n'"$(cmp -l "$1" "$tmp/text.now" | head)"
}
