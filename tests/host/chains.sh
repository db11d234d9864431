#!/usr/bin/env bash
# Property tests of the block analysis: generated call chains, built in many ways and unwound at
# every instruction that they run. CHAIN_SEED and CHAIN_ROUNDS choose other programs, and more.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh

seed=${CHAIN_SEED:-1}
functions=20

# check_chain COMPILER BITS REGPARM FLAG...: of the next seed. Half of the programs are position
# independent, and a third have a stack protector.
check_chain() {
	local compiler=$1 bits=$2 regparm=$3 runner=() summary steps stopped args recovered
	local flags=("-m$bits" "-DREGPARM=$regparm" "${@:4}")

	seed=$((seed + 1))
	if ((seed / 2 % 2)); then flags+=(-fno-pic -no-pie); else flags+=(-fPIE -pie); fi
	if ((seed % 3)); then flags+=(-fno-stack-protector); else flags+=(-fstack-protector-strong); fi
	[ "$bits" = 64 ] || runner=(qemu-i386)
	[ -f "$tmp/runtime$bits.o" ] ||
		gcc "-m$bits" -O1 -fPIE -D_GNU_SOURCE -I. -c tests/chains/runtime.c -o "$tmp/runtime$bits.o"
	chain_source "$seed" "$functions" >"$tmp/chain.c"
	"$compiler" -w "${flags[@]}" "$tmp/chain.c" "$tmp/runtime$bits.o" -o "$tmp/chain"

	summary=$("${runner[@]}" "$tmp/chain" | chain_check "$tmp/chain" "$regparm") ||
		fail "chain_source $seed $functions, $compiler ${flags[*]}:"$'\n'"$summary"
	read -r _ steps _ stopped _ _ _ args _ recovered _ <<<"$summary"
	# An unwinder that always answered "unknown" would never be wrong.
	((steps > 500 && stopped * 100 < steps && recovered * 4 > args)) ||
		fail "chain_source $seed $functions, $compiler ${flags[*]}: too little: $summary"
}

# check_levels COMPILER BITS REGPARM FRAME-POINTER-FLAG...
check_levels() {
	local round level pointer
	for ((round = 0; round < ${CHAIN_ROUNDS:-1}; round++)); do
		for level in -O0 -O2 -Os; do
			for pointer in "${@:4}"; do
				check_chain "$1" "$2" "$3" "$level" "$pointer"
			done
		done
	done
}

test_gcc() {
	check_levels gcc 64 0 -fomit-frame-pointer -fno-omit-frame-pointer
}

test_clang() {
	check_levels clang 64 0 -fomit-frame-pointer -fno-omit-frame-pointer
}

test_i386_stack_arguments() {
	check_levels gcc 32 0 -fomit-frame-pointer
	check_levels clang 32 0 -fno-omit-frame-pointer
}

test_i386_regparm() {
	check_levels gcc 32 1 -fno-omit-frame-pointer
	check_levels clang 32 1 -fomit-frame-pointer
}

run_tests "$@"
