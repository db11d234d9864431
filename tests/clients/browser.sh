#!/usr/bin/env bash
# -x oformat=flamegraph, in headless Chromium. browser.py works the mouse and the keyboard.
. tests/lib/harness.sh
. tests/lib/recordings.sh

browse() {
	timeout 300 /usr/bin/python3 tests/clients/browser.py "$@"
}

test_zoom_and_search() {
	fbtrace -q -x backend=none -x oformat=flamegraph -o "$tmp/graph.svg" -n 'BEGIN {
		@["main", "read", "copy"] = sum(1000); @["main", "read", "read_page"] = sum(999);
		@["main", "read", "a_name_too_small_to_see"] = sum(1);
		@["main", "write", "copy"] = sum(2000); @["other", "idle", "halt"] = sum(4000); exit(0); }'
	browse zoom_and_search "$tmp/graph.svg"
}

test_hostile_strings_stay_text() {
	hostile_recording "$tmp/rec"
	fbtrace -q --replay "$tmp/rec" -x oformat=flamegraph -o "$tmp/graph.svg" \
		-n 'fbt:::entry { @[copyinstr(0x1000)] = sum(arg0); }'
	browse hostile "$tmp/graph.svg"
}

run_tests "$@"
