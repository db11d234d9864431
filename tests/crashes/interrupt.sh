#!/usr/bin/env bash
# A guest that dies in an interrupt, and one that is dumped as it runs. Neither has told QEMU where
# its VMCOREINFO is. CRASH_KERNEL chooses the kernel.
# shellcheck disable=SC2016,SC2154 # the backquotes are in frames; harness.sh sets tmp, out and err
. tests/lib/harness.sh
. tests/lib/crashes.sh

kernel=${CRASH_KERNEL:-6.12}

test_the_handler_and_the_code_that_it_interrupted() {
	bt --core "$dump"
	expect_match "$(head -n 1 <<<"$out")" 'state R, panicked on CPU 1: crash_victim$'
	expect_equal "$(paragraph panicked | calls)" \
		"$(chain 101 0x0) [at the dump: text=\"known text\"]"$'\n''crash_interrupted (a=51, b=52)'
	expect_match "$(paragraph 'on CPU 0: bash')" 'smp_call_function_single\+.*\(cpu=1, func=crash`crash_handler, info=0x65'
	expect_no_match "$out" '^(stopped|no stack):'
	expect_frames_of_oops "$made" "$dump"
}

test_every_task_has_the_kernels_own_frames_by_each_method() {
	expect_kernels_own_frames "$made" "$dump"
	expect_kernels_own_frames "$made" "$dump" --method orc
}

test_qemus_two_formats_agree() {
	bt --core "$dump" --all
	expect_deadlock "$made"
	expect_equal "$(fbunwind bt --core "$made/vmcore.kdump" --all)" "$out"
}

# As if all that its memory held were the kernel of an earlier boot.
test_a_kernel_that_no_cpu_was_running_is_refused() {
	cp "$dump" "$tmp/stale"
	chmod u+w "$tmp/stale"
	head -c 4096 "$dump" | LC_ALL=C sed 's/CORE/NONE/g' | dd of="$tmp/stale" conv=notrunc status=none
	run fbunwind bt --core "$tmp/stale"
	expect_status 1
	expect_match "$err" 'no CPU was running the kernel that its memory holds'
}

test_each_kind_of_report_in_its_log() {
	local title
	explain_log "$kernel" "$made/console"
	expect_status 0
	expect_equal "$(paragraph 'BUG: kernel NULL' | calls)" "$(chain 101 0x0)"$'\n''crash_interrupted (a=51, b=52)'
	for title in 'soft lockup' 'rcu.*stall'; do
		expect_equal "$(paragraph "^line [0-9]+: [^\n]*$title" | calls | head -n 4)" "$(chain 103 ADDRESS)"
	done
	expect_match "$(paragraph 'sysrq: Show Blocked')" '`rwsem_down_write_slowpath\+0x[0-9a-f]+ \(sem=&crash`crash_shared, '
	explain_log "$kernel" "$made/console" --json
	expect_equal "$(shown_traces <<<"$out")" "$(logged_traces <"$made/console")"
}

# Debian compresses the modules of later kernels with xz, and others use zstd or gzip.
test_compressed_modules() {
	local packer
	sed -n '/BUG: kernel NULL/,/end trace/p' "$made/console" >"$tmp/oops"
	for packer in xz:xz zstd:zst gzip:gz; do
		mkdir "$tmp/$packer"
		"${packer%:*}" <"build/kmod/$(<"$(kernel_dir "$kernel")/release")/fixture/crash.ko" \
			>"$tmp/$packer/crash.ko.${packer#*:}"
		run fbunwind bt "$tmp/oops" --image "$(kernel_dir "$kernel")/vmlinux" --modules "$tmp/$packer"
		expect_equal "$(calls <<<"$out" | head -n 4)" "$(chain 101 0x0)"
	done
}

test_a_guest_that_hangs_is_dumped_as_it_runs() {
	crash_guest "$kernel" "$tmp" --no-module --memory 256M --dump "$tmp/vmcore" -- deadlock
	bt --core "$tmp/vmcore" --state D
	expect_blocked_tasks "$tmp"
	bt --core "$tmp/vmcore"
	expect_equal "$(grep -o 'state R, .*CPU [0-9]*' <<<"$out" | xargs)" 'state R, on CPU 0 state R, on CPU 1'
}

made=$(mktemp -d)
dump=$made/vmcore
trap 'rm -rf "$made"' EXIT
crash_guest "$kernel" "$made" --no-module --memory 384M --dump "$dump" --dump "$dump.kdump" -- \
	deadlock sysrq stall interrupt || exit
run_tests "$@"
