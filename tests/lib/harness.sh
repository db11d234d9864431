# shellcheck shell=bash
# Sourced by each file of shell tests, which defines test_* functions and ends with `run_tests "$@"`.
# A test runs under `set -e` in a shell of its own, at the top of the checkout, with an empty $tmp.

fail() {
	printf '%s\n' "$*" >&2
	exit 1
}

# skip REASON
skip() {
	printf '%s\n' "$*"
	exit 77
}

# run COMMAND...: sets $status, $out and $err, which are also the files $tmp/out and $tmp/err.
run() {
	status=0
	"$@" >"$tmp/out" 2>"$tmp/err" || status=$?
	out=$(<"$tmp/out")
	err=$(<"$tmp/err")
}

# expect_status N: of the last `run`.
expect_status() {
	[ "$status" = "$1" ] || fail "status $status, not $1"$'\n'"output: $out"$'\n'"errors: $err"
}

# expect_equal ACTUAL EXPECTED
expect_equal() {
	[ "$1" = "$2" ] || fail "$(diff -u --label expected --label actual <(echo "$2") <(echo "$1"))"
}

# expect_match TEXT EXTENDED-REGEX: some line matches.
expect_match() {
	grep -qE -- "$2" <<<"$1" || fail "no line matches '$2' in:"$'\n'"$1"
}

expect_no_match() {
	! grep -qE -- "$2" <<<"$1" || fail "a line matches '$2' in:"$'\n'"$1"
}

# wait_for COMMAND...: until it succeeds, for $TEST_PATIENCE seconds at most.
wait_for() {
	local deadline=$((SECONDS + ${TEST_PATIENCE:-300}))
	until "$@"; do
		[ "$SECONDS" -lt "$deadline" ] || fail "gave up waiting for: $*"
		sleep 0.05
	done
}

# Ends the jobs that a test left running, then calls its file's `teardown`, if there is one.
finish_test() {
	local job
	for job in $(jobs -p); do
		kill -KILL "$job" 2>/dev/null || true
	done
	wait 2>/dev/null || true
	! declare -F teardown >/dev/null || teardown
}

run_test() {
	local name=$1 began=$SECONDS result
	tmp=$(mktemp -d)
	(
		set -eEo pipefail
		trap 'echo "${BASH_SOURCE[0]}:$LINENO: failed: $BASH_COMMAND" >&2' ERR
		trap finish_test EXIT
		"$name"
	) >"$tmp.log" 2>&1 </dev/null
	result=$?
	case $result in
	0) echo "ok - ${name#test_} ($((SECONDS - began)) s)" ;;
	77) echo "ok - ${name#test_} # SKIP $(tail -n 1 "$tmp.log")" ;;
	*) echo "not ok - ${name#test_}" && tail -n 60 "$tmp.log" | sed 's/^/# /' ;;
	esac
	rm -rf "$tmp" "$tmp.log"
	[ "$result" = 0 ] || [ "$result" = 77 ]
}

# divide_between_kernels [REGEX]: when two guests run this file, each takes every second test, and
# both take those whose names match. For tests that depend little on the kernel's release.
# shellcheck disable=SC2120 # the argument is optional
divide_between_kernels() {
	half=${TEST_HALF-} undivided=${1:-^$}
}

list_tests() {
	sed -n 's/^test_\([a-z0-9_]*\)() {$/\1/p' "$0" |
		awk -v half="${half-}" -v both="${undivided-}" 'half == "" || $0 ~ both || n++ % 2 == half'
}

# run_tests [NAME...]: those, or all of the file's in their order. Prints TAP.
run_tests() {
	local name names=("${@#test_}") failed=0
	[ $# -gt 0 ] || mapfile -t names < <(list_tests)
	for name in "${names[@]}"; do
		# Not on the left of ||, where the shell would ignore set -e.
		run_test "test_$name"
		failed=$((failed + $?))
	done
	[ "$failed" = 0 ]
}
