#!/usr/bin/env bash
# On the host: the files of the recent kernels that $TEST_KERNELS names, and the newest one's headers.
# shellcheck disable=SC2154 # harness.sh sets tmp, out, err and status
. tests/lib/harness.sh
. scripts/lib/common.sh

newest=$(kernel_dir newest)

test_stripped_kernels_agree_with_orc() {
	local kernel
	for kernel in $TEST_KERNELS; do
		run build/fbunwind check --image "$(kernel_dir "$kernel")/vmlinux" --json
		expect_status 0
		expect_equal "$err" ''
		jq -e '.disagree == 0 and .agree >= 0.999 * .call_sites and .call_sites > 200000 and
			.without_orc < .call_sites / 1000' <<<"$out" || fail "$kernel: $out"
	done
}

test_symbols_are_where_the_sections_are() {
	local kernel vmlinux
	for kernel in $TEST_KERNELS; do
		vmlinux=$(kernel_dir "$kernel")/vmlinux
		expect_equal "$(image_query "$vmlinux" named _stext __start___ex_table _sinittext | cut -d' ' -f1)" \
			"$(objdump -h "$vmlinux" | awk '$2 ~ /^(\.text|__ex_table|\.init\.text)$/ { print $4 }')"
	done
}

# Their struct btf_header is longer than the one in an older kernel's BTF.
test_a_build_with_the_newest_headers_reads_old_btf() {
	local flags
	mkdir "$tmp/linux"
	cp "$newest"/root/usr/src/*-common/include/uapi/linux/btf.h "$tmp/linux/"
	mapfile -t flags < <(make -s print-flags)
	gcc -I"$tmp" "${flags[@]}" -w -c unwind/object/btf_check.c -o "$tmp/btf_check.o"
	# shellcheck disable=SC2046 # several words
	gcc build/obj/tests/programs/image_query.o "$tmp/btf_check.o" build/all.a \
		$(pkg-config --libs glib-2.0 libbpf libelf libdw liblzma libzstd lzo2 snappy zlib) -lZydis -liberty -o "$tmp/image_query"
	expect_match "$("$tmp/image_query" "$(kernel_dir 6.1)/vmlinux" prototypes vmlinux vfs_read)" \
		'^vfs_read: file/8@r0 buf/8@r1 count/8@r2 pos/8@r3$'
}

run_tests "$@"
