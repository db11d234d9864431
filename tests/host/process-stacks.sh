#!/usr/bin/env bash
# The stacks of processes, against what step_check sees each call to be made with, and .eh_frame.
# FIGURES names a file for the totals of each run.
# shellcheck disable=SC2016 # the dollar signs are the assembler's, or another shell's
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh

libraries=/usr/lib/x86_64-linux-gnu
all_args=0 all_recovered=0

# expect_steps STOPPED-PER-THOUSAND STEP-CHECK-ARGUMENT...: nothing is wrong, and few stacks end early
# but for the two reasons that are true of the stack itself.
expect_steps() {
	local stacks stopped args recovered
	run step_check -v "${@:2}"
	read -r _ stacks _ stopped _ _ _ args _ recovered _ < <(tail -n 1 "$tmp/out")
	stopped=$((stopped - $(grep -cE "^stack: (an exception is reaching|the stack goes on in a goroutine)" "$tmp/out" || :)))
	[ "$status" = 0 ] || fail "$(grep -m 3 -A 12 '^frame' "$tmp/out")"
	((stacks > 100 && stopped * 1000 <= stacks * $1)) ||
		fail "$(tail -n 1 "$tmp/out"; grep '^stack: ' "$tmp/out" | sort | uniq -c)"
	all_args=$((all_args + args)) all_recovered=$((all_recovered + recovered))
	echo "${FUNCNAME[1]}: $(tail -n 1 "$tmp/out")" >>"${FIGURES:-/dev/null}"
}

expect_recovered() {
	((all_args && all_recovered * 100 >= all_args * $1)) || fail "$all_recovered of $all_args recovered"
}

test_generated_programs_stripped() {
	local seed=0 build builds=('gcc -O2 -fPIE -pie' 'gcc -O2 -fno-pic -no-pie -fstack-protector-strong' 'gcc -O0'
		'gcc -Os -static' 'clang -O2 -fstack-protector-strong' 'clang -O1 -fno-omit-frame-pointer')
	for build in "${builds[@]}" "${builds[@]}"; do
		chain_source $((seed += 1)) 20 >"$tmp/chain.c"
		$build -w -s -DREGPARM=0 "$tmp/chain.c" tests/chains/main.c -o "$tmp/chain"
		expect_steps 0 -d "$tmp/chain"
	done
	expect_recovered 70
}

test_generated_programs_without_eh_frame() {
	chain_source 7 20 >"$tmp/chain.c"
	gcc -O2 -w -fno-asynchronous-unwind-tables -DREGPARM=0 "$tmp/chain.c" tests/chains/main.c -o "$tmp/chain"
	expect_steps 10 -d "$tmp/chain"
	strip "$tmp/chain"
	expect_steps 100 -d "$tmp/chain"
}

test_longjmp_signals_and_lazy_binding() {
	local build
	for build in 'gcc -O0' 'gcc -O0 -fno-plt' 'gcc -O0 -static' 'clang -O2' 'gcc -O2 -Wl,-z,lazy'; do
		$build -s tests/chains/detours.c -o "$tmp/detours"
		expect_steps 20 -d "$tmp/detours"
	done
	expect_match "$out" 'ld-linux-x86-64.so.2`'
	expect_match "$out" '\[vdso\]`'
}

test_musl() {
	local flags
	for flags in -O2 '-O2 -static' '-O2 -static -s'; do
		# shellcheck disable=SC2086 # several words
		musl-gcc $flags tests/chains/detours.c -o "$tmp/detours"
		expect_steps 20 -d "$tmp/detours"
	done
}

test_exceptions() {
	local build
	for build in 'g++ -O2' 'g++ -O0' 'clang++ -O2'; do
		$build -s tests/chains/throws.cc -o "$tmp/throws"
		expect_steps 20 -d "$tmp/throws"
	done
}

test_rust() {
	rustc -O tests/chains/calls.rs -o "$tmp/calls"
	expect_steps 0 -d -n 8000 "$tmp/calls"
	expect_recovered 50
}

test_go_has_frames_and_no_arguments() {
	local flags
	for flags in '' '-s -w'; do
		GOCACHE=$PWD/build/go-cache go build -ldflags="$flags" -o "$tmp/calls" tests/chains/calls.go
		GODEBUG=asyncpreemptoff=1 expect_steps 20 -d -n 20000 -e 9 "$tmp/calls"
		expect_match "$out" 'calls`main.main\+'
		expect_no_match "$out" 'calls`.* \(arg'
	done
}

test_the_dynamic_loader_from_its_first_instruction() {
	expect_steps 1 -n 20000 -e 7 /bin/true
}

test_debians_programs() {
	local window=(-d -n "${STEPS:-25000}" -e 11)
	expect_steps 0 "${window[@]}" /usr/bin/python3 -c 'import json, os, re
os.chdir("/")
for i in range(999): json.loads(json.dumps({"a": [1, str(i)]})); re.sub("a+", "b", "caat"); sorted(range(9), key=abs)'
	expect_steps 0 "${window[@]}" bash -c 'f() { [ $1 -gt 0 ] && f $(($1 - 1)); echo $1; }; cd /; for i in {1..99}; do f 3; done'
	expect_steps 0 "${window[@]}" sqlite3 :memory: 'create table t(a, b)' '.cd /' \
		'with recursive c(x) as (select 1 union all select x + 1 from c where x < 9999) insert into t select x, hex(x) from c'
	expect_recovered 70
}

test_the_analysis_agrees_with_eh_frame() {
	local file
	for file in $libraries/libc.so.6 $libraries/libstdc++.so.6 /usr/bin/python3; do
		run build/fbunwind check --image "$file" --json
		expect_status 0
		jq -e '.disagree == 0 and .agree >= 0.995 * .call_sites and .call_sites > 10000' <<<"$out" ||
			fail "$file: $out"
	done
}

# The word above the return address is another, so the table would give a frame too few.
test_a_row_that_an_epilogue_has_left_behind() {
	printf '%s\n' '.globl chain_root; .type chain_root, @function; chain_root: .cfi_startproc' \
		'.rept 30; call f; .endr; ret; .cfi_endproc; .size chain_root, . - chain_root' \
		'.type f, @function; f: .cfi_startproc; push %rax; .cfi_def_cfa_offset 16' \
		'add $8, %rsp; nop; .cfi_def_cfa_offset 8; ret; .cfi_endproc; .size f, . - f' \
		'.section .note.GNU-stack, ""' >"$tmp/stale.s"
	gcc "$tmp/stale.s" tests/chains/main.c -o "$tmp/stale"
	expect_steps 20 -d "$tmp/stale"
}

test_a_wrong_eh_frame_is_contradicted() {
	printf '%s\n' '.globl f; .type f, @function; f: .cfi_startproc' 'push %rbx; .cfi_def_cfa_offset 24' \
		'call *%rdi; pop %rbx; .cfi_def_cfa_offset 8' 'ret; .cfi_endproc; .size f, . - f' |
		gcc -shared -nostdlib -xassembler - -o "$tmp/wrong.so"
	run fbunwind check --image "$tmp/wrong.so"
	expect_status 1
	expect_match "$out" "^disagree: wrong.so.f\+0x1: .eh_frame has the caller's sp elsewhere$"
}

run_tests "$@"
