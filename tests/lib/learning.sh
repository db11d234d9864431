# shellcheck shell=bash disable=SC2154 # variables are shared with harness.sh and tracing.sh
# Sourced after tracing.sh: shows that the module counts a stack by itself. With the ring full no
# snapshot can reach the consumer, so whatever is counted meanwhile was counted at the probe.

# start_learner OPTION...: starts the tracer "learner", and confines the test to CPU 0.
start_learner() {
	start_tracer learner -b 128k "$@" -n '
		syscall::umask:entry /arg0 == 0123/ { printf("read\n"); }
		syscall::umask:entry /arg0 == 0321/ { trace(""); }'
	taskset -pc 0 "$BASHPID" >/dev/null
}

has_read_past() {
	(umask 123)
	[ "$(grep -cx read "$tmp/learner.out")" -gt "$1" ]
}

# Waits until the tracer has read all that has fired, and so has taught the module those stacks.
let_it_learn() {
	local before
	before=$(grep -cx read "$tmp/learner.out") || true
	# A mark of an earlier call may still be on its way, so the one that counts must come later.
	wait_for has_read_past "$before"
	wait_for has_read_past "$(grep -cx read "$tmp/learner.out")"
}

# with_a_full_ring COMMAND...
with_a_full_ring() {
	freeze_tracer learner
	# No record is smaller than these, of 56 bytes or more.
	(for _ in {1..2400}; do umask 321; done)
	"$@"
	kill -CONT "${tracers[learner]}"
	let_it_learn
}

# Sets $out to what the script printed. $err is emptied of the drops, of which there must be some.
stop_learner() {
	stop_tracer learner
	expect_true "$(reported 'drops on CPU 0') > 0"
	out=$(sed '/^read$/d' <<<"$out")
	err=$(sed -E '/^fbtrace: [0-9]+ drops? on CPU 0$/d' <<<"$err")
}
