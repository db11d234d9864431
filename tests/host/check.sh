#!/usr/bin/env bash
# fbunwind check and explain, on the guest kernels' files and on programs.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh
# shellcheck source=scripts/lib/common.sh
. scripts/lib/common.sh

# The plain build, since the sanitizers make a whole kernel take five times as long.
check_kernel() {
	run build/fbunwind check --image "$(kernel_dir "$1")/vmlinux" --json
	expect_status 0
	jq -e '.disagree == 0 and .agree >= 0.999 * .call_sites and
		.agree + .undecided == .call_sites and .without_orc < .call_sites / 1000 and
		([.undecided_by_cause[]] | add) == .undecided and
		.functions > 40000 and .call_sites > 160000 and
		.args_recovered > 0.6 * .args_total and .args_recovered < .args_total' <<<"$out" ||
		fail "$out"
}

test_kernel_6_1_agrees_with_orc() {
	check_kernel 6.1
}

test_kernel_6_12_agrees_with_orc() {
	check_kernel 6.12
}

# Makes ksys_read() reserve other stack space than ORC knows of.
test_a_contradiction_is_found() {
	local kernel addr offset text_addr text_offset
	kernel=$(kernel_dir 6.1)/vmlinux
	run fbunwind explain ksys_read --image "$kernel"
	addr=$(sed -n '1s/.* at \(0x[0-9a-f]*\):.*/\1/p' <<<"$out")
	read -r text_addr text_offset < <(readelf -SW "$kernel" |
		sed -n 's/.* \.text  *PROGBITS  *\([0-9a-f]*\) \([0-9a-f]*\) .*/0x\1 0x\2/p')
	cp "$kernel" "$tmp/vmlinux"
	while read -r offset; do
		printf '\x78' | dd of="$tmp/vmlinux" conv=notrunc status=none bs=1 \
			seek=$((addr - text_addr + text_offset + offset + 3))
	done < <(awk '$2 ~ /^(sub|add)$/ && $4 == "%rsp" { print $1 }' <<<"$out")

	run build/fbunwind check --image "$tmp/vmlinux"
	expect_status 1
	expect_match "$out" "^disagree: vmlinux.ksys_read\+0x[0-9a-f]+: ORC has the caller's sp elsewhere"
	expect_equal "$(grep '^disagree' <<<"$out" | grep -v ksys_read)" ''
}

test_btf_that_cannot_be_used_is_said_once() {
	local kernel offset
	kernel=$(kernel_dir 6.1)/vmlinux
	offset=$(objdump -h "$kernel" | awk '$2 == ".BTF" { print $6 }')
	cp "$kernel" "$tmp/vmlinux"
	# The header's length.
	printf '\x04' | dd of="$tmp/vmlinux" conv=notrunc status=none bs=1 seek=$((0x$offset + 4))
	run fbunwind explain ksys_read --image "$tmp/vmlinux"
	expect_status 0
	expect_equal "$err" 'fbunwind: cannot use the BTF of vmlinux, so its types are unknown: its header is damaged'
	expect_match "$out" 'parameters inferred from the code'
}

build_sample() {
	cat >"$tmp/sample.s" <<-'END'
		.globl _start
		.type _start, @function
		_start: call sample; ud2
		.size _start, . - _start
		.type sample, @function
		sample: push %rbx; mov %rdi, %rbx; test %esi, %esi; je 1f
		call _start
		1: pop %rbx; ret
		.size sample, . - sample
	END
	gcc -nostdlib -static -Wl,-Ttext=0x1000 "$tmp/sample.s" -o "$tmp/sample"
}

test_explain_shows_blocks_edges_and_states() {
	build_sample
	run fbunwind explain sample --image "$tmp/sample"
	expect_status 0
	expect_equal "$(tr -s ' ' <<<"$out")" "$(
		cat <<-'END'
			sample`sample(arg0, arg1) at 0x1007: 3 blocks; parameters inferred from the code

			block 0: sample
			 +0x0 push %rbx
			 state: rsp=entry.sp
			 +0x1 mov %rdi, %rbx
			 state: rsp=entry.sp-0x8 [entry.sp-0x8]=entry.rbx
			 +0x4 test %esi, %esi
			 state: rbx=entry.rdi rsp=entry.sp-0x8 [entry.sp-0x8]=entry.rbx
			 +0x6 jz 0x1014
			 state: rbx=entry.rdi rsp=entry.sp-0x8 [entry.sp-0x8]=entry.rbx
			 -> block 2 (jump)
			 -> block 1 (next)

			block 1: sample+0x8
			 +0x8 call 0x1000 <_start>
			 state: rbx=entry.rdi rsp=entry.sp-0x8 [entry.sp-0x8]=entry.rbx
			 frame during the call: cfa=rsp+0x10; arg0=rbx, arg1=?
			 -> block 2 (next)

			block 2: sample+0xd
			 +0xd pop %rbx
			 state: rax=? rcx=? rdx=? rbx=entry.rdi rsp=entry.sp-0x8 rsi=? rdi=? r8=? r9=? r10=? r11=? [entry.sp-0x8]=entry.rbx
			 +0xe ret # return
			 state: rax=? rcx=? rdx=? rsp=entry.sp rsi=? rdi=? r8=? r9=? r10=? r11=?
		END
	)"
}

test_explain_one_instruction() {
	local place
	build_sample
	for place in sample+4 sample+0x4 'sample`sample+0x4/0xf' 0x100b; do
		run fbunwind explain "$place" --image "$tmp/sample"
		expect_status 0
		expect_match "$out" '^ +frame: cfa=rsp\+0x10; arg0=rbx, arg1=rsi$'
		expect_equal "$(grep -c '^  +0x' <<<"$out")" 1
	done
}

test_explain_names_parameters_from_btf() {
	run fbunwind explain vfs_read+0 --image "$(kernel_dir 6.12)/vmlinux"
	expect_match "$out" 'frame: cfa=rsp\+0x8; file=rdi, buf=rsi, count=rdx, pos=rcx$'
}

# expect_refusal STATUS MESSAGE ARGUMENT...
expect_refusal() {
	run fbunwind "${@:3}"
	expect_status "$1"
	expect_match "$err" "$2"
	expect_equal "$out" ''
}

test_misuse_is_named() {
	build_sample
	expect_refusal 2 'either --image ELF or --live' check
	expect_refusal 2 'either --image ELF or --live' explain sample --live --image "$tmp/sample"
	expect_refusal 2 'name a file with --image' check "$tmp/sample"
	expect_refusal 2 'one FUNCTION' explain --image "$tmp/sample"
	expect_refusal 2 'is not FUNCTION' explain sample+zz --image "$tmp/sample"
	expect_refusal 1 'no ORC tables' check --image "$tmp/sample"
	expect_refusal 1 "no function 'absent'" explain absent --image "$tmp/sample"
	expect_refusal 1 'ends before \+0x40' explain sample+0x40 --image "$tmp/sample"
	expect_refusal 1 'in no function' explain 0x9000 --image "$tmp/sample"
	expect_refusal 1 'missing' check --image "$tmp/missing"
}

run_tests "$@"
