#!/usr/bin/env bash
# The manual, the man pages and the completions keep up with the commands and the tree.
# shellcheck source=tests/lib/harness.sh
. tests/lib/harness.sh
# shellcheck source=tests/lib/completion.sh
. tests/lib/completion.sh

# flags TEXT: those that a usage message shows.
flags() {
	grep -oP '(?<![\w-])(-[a-zA-Z]|--[a-z-]+)\b' <<<"$1" | sort -u
}

# expect_words WHERE TEXT WORD...
expect_words() {
	local word
	[ $# -gt 3 ] || fail "there are no words to look for in $1"
	for word in "${@:3}"; do
		grep -qP -- "(?<![\w-])$word(?![\w-])" <<<"$2" || fail "$word is not in $1"
	done
}

page() {
	sed 's/\\-/-/g; s/\\f[BIRP]/ /g' "docs/man/$1.1"
}

test_flags_of_fbtrace() {
	local words
	mapfile -t words < <(flags "$(fbtrace -x backend=none -h)")
	expect_words 'the man page' "$(page fbtrace)" "${words[@]}"
	expect_words 'the completion' "$(completions 'fbtrace -')" "${words[@]}"
}

test_options_of_fbtrace() {
	local words
	mapfile -t words < <(grep -oP '^\t(OPTION\(|\{ \.name = )"\K\w+' consumer/session/options.c)
	expect_words 'the man page' "$(page fbtrace)" "${words[@]}"
	expect_equal "$(completions 'fbtrace -x ' | tr -d = | xargs -n 1 | sort)" "$(printf '%s\n' "${words[@]}" | sort)"
}

test_commands_and_flags_of_fbunwind() {
	local commands command words
	mapfile -t commands < <(fbunwind --help | grep -oP '^  fbunwind \K[a-z]+' | sort -u)
	expect_words 'the man page' "$(page fbunwind)" "${commands[@]}"
	expect_words 'the completion' "$(completions 'fbunwind ')" "${commands[@]}"
	for command in "${commands[@]}"; do
		mapfile -t words < <(flags "$(fbunwind "$command" --help)")
		[ ${#words[@]} -gt 0 ] || continue
		expect_words 'the man page' "$(page fbunwind)" --help "${words[@]}"
		expect_words 'the completion' "$(completions "fbunwind $command -")" --help "${words[@]}"
	done
}

test_links_and_paths_exist() {
	local page path count=0 folders='consumer|include|kmod|provider|scripts|tests|unwind'
	for page in README.md docs/*.md; do
		while read -r path; do
			[ -e "$(dirname "$page")/$path" ] || fail "$page links to $path, which is missing"
			count=$((count + 1))
		done < <(grep -oP '\]\(\K[^)#:]+(?=[)#])' "$page" || true)
		while read -r path; do
			[ -e "$path" ] || fail "$page names $path, which is missing"
		done < <(grep -oP "\x60\K($folders)/[a-z0-9_./-]*(?=[\x60 ])" "$page" || true)
	done
	[ "$count" -gt 30 ] || fail "only $count links were found"
}

test_the_readme_lists_every_page() {
	expect_words README.md "$(<README.md)" docs/*.md
}

test_each_difference_from_dtrace_has_its_row_and_its_cases() {
	local line name
	while read -r line; do
		grep -qF "| ${line#'## '} |" docs/language.md || fail "docs/language.md has no row for: $line"
	done < <(grep '^## ' tests/peers/differences)
	while IFS='/ ' read -r line name _; do
		grep -qxF "=== $name" "tests/d/$line.cases" || fail "there is no case $line/$name"
	done < <(grep -E '^[a-z-]+/(tst|err)\.' tests/peers/differences)
}

test_make_has_the_targets_that_the_manual_names() {
	local words
	mapfile -t words < <(grep -ohP '(^|`|sudo )make \K[a-z-]+' README.md docs/*.md | sort -u)
	expect_words "make's targets" "$(MAKEFLAGS='' make -pn clean | grep '^\.PHONY:')" "${words[@]}"
}

run_tests "$@"
