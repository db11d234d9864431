#!/usr/bin/env bash
# Runs the commands and scripts that the manual shows.
. tests/lib/harness.sh

# split_blocks LANGUAGE PAGE...: writes each fenced block of that kind to a file in $tmp/blocks.
split_blocks() {
	rm -rf "$tmp/blocks"
	mkdir "$tmp/blocks"
	awk -v fence="\`\`\`$1" -v folder="$tmp/blocks" '
		/^```/ { file = $0 == fence ? sprintf("%s/%03d", folder, ++count) : ""; next }
		file { print >file }' "${@:2}"
	blocks=("$tmp"/blocks/*)
	[ -e "${blocks[0]}" ] || fail "there is no $1 block in ${*:2}"
}

# Addresses differ from boot to boot, and the inner frames from kernel to kernel.
essentials() {
	awk 'NF && (!/`/ || /kill_something_info/) { gsub(/0x[0-9a-f]+/, "N"); print }'
}

test_the_tutorial_prints_what_it_shows() {
	[ "$VM_KERNEL" != 6.12-debug ] || skip 'the page shows the frames of a stock kernel'
	split_blocks sh docs/tutorial.md
	cat "${blocks[@]}" >"$tmp/commands"
	mkdir "$tmp/folder"
	run env -C "$tmp/folder" sh -e "$tmp/commands"
	expect_status 0
	expect_equal "$err" ''
	if grep -q ' kill_something_info\.constprop' /proc/kallsyms; then
		expect_match "$out" '^cleanup kills server$'
		expect_match "$out" 'kill_something_info\.constprop\.0\+0x[0-9a-f]+ \(arg0=0xf, arg1=0x0\)$'
		return
	fi
	expect_match "$out" 'kill_something_info.*pid=0'
	split_blocks text docs/tutorial.md
	expect_equal "$(essentials <<<"$out")" "$(cat "${blocks[@]}" | essentials)"
}

# Some of the commands trace for long, or until Ctrl-C; a tick ends those.
fbtrace() {
	if [[ $* == *'-c sleep '* || ($* != *'-c '* && $* != *--replay* && $* != *--type*) ]]; then
		command fbtrace "$@" -n 'tick-500ms { exit(0); }'
	else
		command fbtrace "$@"
	fi
}

test_the_other_commands_run() {
	local block page pages=(README.md)
	for page in docs/*.md; do
		[ "$page" = docs/tutorial.md ] || pages+=("$page")
	done
	split_blocks sh "${pages[@]}"
	export -f fbtrace
	for block in "${blocks[@]}"; do
		cat "$block"
		run env -C "$tmp" bash -eo pipefail "$block"
		expect_status 0
		expect_no_match "$err" 'failed|rror:'
	done
}

test_the_scripts_run() {
	local block
	split_blocks d README.md docs/*.md
	for block in "${blocks[@]}"; do
		cat "$block"
		run fbtrace -qs "$block" -c 'cat /etc/passwd' -o "$tmp/traced"
		expect_status 0
		expect_no_match "$err" 'rror'
		expect_match "$(<"$tmp/traced")" '[0-9]'
		rm "$tmp/traced"
	done
}

divide_between_kernels
run_tests "$@"
