#!/usr/bin/env bash
# Runs the commands of docs/tutorial.md, and compares what they print with what the page shows.
. tests/lib/harness.sh

# blocks LANGUAGE: the page's fenced blocks of that kind.
blocks() {
	awk -v fence="\`\`\`$1" '/^```/ { inside = $0 == fence; next } inside' docs/tutorial.md
}

# Addresses differ from boot to boot, and the inner frames from kernel to kernel.
essentials() {
	awk 'NF && (!/`/ || /kill_something_info/) { gsub(/0x[0-9a-f]+/, "N"); print }'
}

test_commands_print_what_the_page_shows() {
	blocks sh >"$tmp/commands"
	mkdir "$tmp/folder"
	run env -C "$tmp/folder" sh -e "$tmp/commands"
	expect_status 0
	expect_equal "$err" ''
	expect_match "$out" 'kill_something_info.*pid=0'
	expect_equal "$(essentials <<<"$out")" "$(blocks text | essentials)"
}

run_tests "$@"
