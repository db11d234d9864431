#!/usr/bin/env bash
# What the lab's scripts say where they cannot do the work themselves. None of this needs a network.
# shellcheck disable=SC2154 # harness.sh sets tmp, out, err and status
. tests/lib/harness.sh

# without_apt COMMAND...: on a system that has only a shell and its usual programs.
without_apt() {
	local program
	mkdir -p "$tmp/bin"
	for program in bash env dirname readlink awk mkdir flock id cpio; do
		ln -sf "$(command -v "$program")" "$tmp/bin/"
	done
	run env PATH="$tmp/bin" FBTRACE_CACHE="$tmp/cache" "$@"
}

test_another_system_is_told_what_to_install() {
	without_apt scripts/setup vm
	expect_status 1
	expect_match "$err" "^  qemu-system-x86_64 \(Debian's package is qemu-system-x86\)$"
	expect_no_match "$err" cpio
}

test_another_system_is_told_of_its_own_kernel() {
	without_apt scripts/setup --kernel 6.12
	expect_status 1
	expect_match "$err" 'install apt, dpkg and .* or use --kernel host$'
}

test_a_kernel_with_no_such_name() {
	run env FBTRACE_CACHE="$tmp/cache" scripts/setup --kernel latest
	expect_status 1
	expect_match "$err" 'no kernel is called latest; give newest, host, or a series'
}

test_a_kernel_without_headers_needs_no_module() {
	mkdir -p "$tmp/cache/kernels/7.0"
	echo 7.0.1-amd64 >"$tmp/cache/kernels/7.0/release"
	run env FBTRACE_CACHE="$tmp/cache" scripts/vm --kernel 7.0 -- true
	expect_status 1
	expect_match "$err" 'no headers for Linux 7.0.1-amd64 .* give --no-module$'
}

run_tests "$@"
