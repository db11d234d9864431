#!/usr/bin/env bash
# --tool, --tools and --name, as far as they need no kernel; tests/guest/tools.sh runs the tools.
. tests/lib/harness.sh

test_each_tool_is_listed_described_and_in_the_manual() {
	local file name usage summary
	for file in scripts/tools/*.d; do
		name=$(basename "$file" .d)
		usage=$(sed -n 's/^ \* usage: //p' "$file") summary=$(sed -n '3s/^ \* //p' "$file")
		printf '%-20s %s\n' "$name" "$summary" >>"$tmp/list"
		grep -qFx "| \`$usage\` | $summary |" docs/tools.md || fail "docs/tools.md lacks $name"
		grep -qw selected "$file" || fail "$name has no filter"
		run fbtrace -h --tool "$name"
		expect_status 0
		grep -qFx "usage: fbtrace --tool $usage" <<<"$out" || fail "no usage in: $out"
	done
	expect_equal "$(fbtrace --tools | sort)" "$(sort "$tmp/list")"
	expect_match "$(<README.md)" "all $(wc -l <"$tmp/list")\\]"
}

test_mistakes_are_explained() {
	run fbtrace --tool openz
	expect_status 2
	expect_equal "$err" "fbtrace: there is no tool named 'openz'; did you mean opens?"
	run fbtrace --tool why
	expect_status 2
	expect_equal "$err" 'fbtrace: usage: fbtrace --tool why SYSCALL'
	run fbtrace --tool slow-files 1 2
	expect_equal "$err" 'fbtrace: usage: fbtrace --tool slow-files [MILLISECONDS]'
	run fbtrace --tool opens --tool execs
	expect_equal "$err" 'fbtrace: --tool may be given only once'
	run fbtrace -x backend=none --name cat -n 'BEGIN { exit(0); }'
	expect_status 1
	expect_match "$err" "^fbtrace: --name would do nothing"
}

test_names_of_errors_and_signals() {
	run fbtrace -x backend=none -qn 'BEGIN { n = 11; printf("%s %s %s %s %s %s", errname(n), errname(n + 501),
		errname(n + 900), signame(n), signame(n + 30), endpoint("::1", n)); exit(0); }'
	expect_equal "$out" 'EAGAIN ERESTARTSYS 911 SIGSEGV 41 [::1]:11'
}

# These were free for a script to take.
test_a_scripts_own_names_come_first() {
	run fbtrace -x backend=none -qn 'typedef int fileinfo_t; inline int B_READ = 1; fileinfo_t nargs;
		BEGIN { selected = 2; root = 3; fds[1] = 4; cwd = "5"; nargs = 6;
			printf("%d%d%d%d%s%d", B_READ, selected, root, fds[1], cwd, nargs); exit(0); }'
	expect_equal "$out$err" 123456
}

run_tests "$@"
