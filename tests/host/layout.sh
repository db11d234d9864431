#!/usr/bin/env bash
# scripts/check-layout, on a small tree of its own.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh

# put FILE [HEADER]
put() {
	mkdir -p "$tmp/tree/${1%/*}"
	echo "${2:+#include \"$2\"}" >>"$tmp/tree/$1"
}

check_tree() {
	put include/fbunwind.h
	put unwind/walk/walker.h fbunwind.h
	put provider/vm/vm.h
	put provider/probes/catalog.h
	put kmod/trap/trap.h provider/vm/vm.h
	put consumer/session/session.h provider/probes/catalog.h
	put consumer/aggregate/store.h
	put consumer/session/clause.c consumer/aggregate/store.h
	run scripts/check-layout "$tmp/tree"
}

test_a_tree_that_keeps_to_the_layout_passes() {
	check_tree
	expect_status 0
}

test_a_circle_of_folders_fails() {
	put consumer/aggregate/view.c consumer/session/session.h
	check_tree
	expect_status 1
	expect_equal "$(sort <<<"$err")" "$(printf '%s\n' '  consumer/aggregate' '  consumer/session' 'includes go in a circle:' | sort)"
}

test_includes_against_the_layout_fail() {
	put consumer/gdb/motion.c unwind/walk/walker.h
	put kmod/main.c provider/probes/catalog.h
	put unwind/error.c ../provider/vm/vm.h
	check_tree
	expect_status 1
	expect_match "$err" '^consumer/gdb/motion.c: may not include unwind/walk/walker.h$'
	expect_match "$err" '^kmod/main.c: may not include provider/probes/catalog.h$'
	expect_match "$err" '^unwind/error.c: may not include provider/vm/vm.h$'
}

run_tests "$@"
