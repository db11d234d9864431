#!/usr/bin/env bash
# Random integer expressions have the value, size and signedness in D that the C compiler gives
# them. EXPRESSION_SEEDS chooses other seeds.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh

COUNT=1000

test_agree_with_the_c_compiler() {
	local seed
	for seed in ${EXPRESSION_SEEDS:-1 2 3}; do
		random-expressions "$seed" $COUNT c >"$tmp/expressions.c"
		random-expressions "$seed" $COUNT d >"$tmp/expressions.d"
		gcc -w -fwrapv -o "$tmp/expressions" "$tmp/expressions.c"
		"$tmp/expressions" >"$tmp/expected"
		expect_equal "$(wc -l <"$tmp/expected")" $((COUNT + 1))
		run fbtrace -x backend=none -qs "$tmp/expressions.d"
		expect_status 0
		diff "$tmp/expected" - <<<"$out" || fail "they differ with seed $seed"$'\n'"$err"
	done
}

run_tests "$@"
