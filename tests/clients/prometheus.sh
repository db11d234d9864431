#!/usr/bin/env bash
# A guest's metrics, served by the node exporter and scraped by Prometheus, both on loopback.
. tests/lib/harness.sh
. scripts/lib/common.sh

servers=$(tool_dir prometheus)/usr/bin

# address_in LOG: where a server that was given port 0 listens.
address_in() {
	wait_for grep -q 'Listening on' "$1"
	grep -m 1 'Listening on' "$1" | grep -oE '127\.0\.0\.1:[0-9]+'
}

start_servers() {
	"$servers/prometheus-node-exporter" --web.listen-address=127.0.0.1:0 --collector.disable-defaults \
		--collector.textfile --collector.textfile.directory="$tmp/shared/text" 2>"$tmp/exporter.log" &
	cat >"$tmp/prometheus.yml" <<-END
		scrape_configs:
		- { job_name: node, scrape_interval: 250ms, static_configs: [{ targets: ["$(address_in "$tmp/exporter.log")"] }] }
	END
	"$servers/prometheus" --web.listen-address=127.0.0.1:0 --config.file="$tmp/prometheus.yml" \
		--storage.tsdb.path="$tmp/data" 2>"$tmp/prometheus.log" &
	server=http://$(address_in "$tmp/prometheus.log")
}

# query PROMQL [JQ-FILTER]: of each series, its value unless a filter is given.
query() {
	"$servers/promtool" query instant -o json "$server" "$1" | jq -r "[.[] | ${2:-.value[1]}] | sort[]"
}

answers() {
	[ "$(query "$1" 2>/dev/null)" = "$2" ]
}

has_loaded() {
	kill -0 "$guest" || fail "the guest has ended: $(cat "$tmp/shared/errors")"
	[ -e "$tmp/shared/loaded" ]
}

# The load is 500 writes of 100 bytes, 400 of 300 and 100 of 1000.
check_metrics() {
	local name=fbtrace_$1
	wait_for answers "sum(${name}_named_total)" 5
	expect_equal "$(query "histogram_quantile(0.5, ${name}_size_bucket{execname='dd'})")" 100
	expect_equal "$(query "round(histogram_quantile(0.9, ${name}_size_bucket))")" 300
	# Half way through the bucket (900, 1000].
	expect_equal "$(query "round(histogram_quantile(0.95, sum by (le) (${name}_size_bucket)))")" 950
	expect_equal "$(query "histogram_quantile(0.5, ${name}_powers_bucket)")" 127
	expect_equal "$(query "${name}_size_sum / ${name}_size_count")" 270
	expect_equal "$(query "${name}_powers_sum")" NaN
	expect_equal "$(query "sum(${name}_writes_total{stack=~'vmlinux.*'})")" 1000
	expect_equal "$(query "${name}_named_total" '"<\(.metric.execname)> \(.value[1])"')" '<a"} 1 # \ b> 1
<bad\xff> 2
<café 🔥> 1
<two\nlines> 1'
	wait_for answers "fbtrace_session_errors_total{prefix='$name',cause='divzero'}" 5
	expect_equal "$(query "sum(resets(${name}_size_bucket[1h])) + sum(resets(${name}_powers_bucket[1h]))")" 0
	expect_equal "$(query "fbtrace_session_running{prefix='$name'}")" 1
}

# sizes PROFILE...: "COUNT SIZE" for each size of write.
sizes() {
	go tool pprof -tags -tagshow=key0 "$@" | awk '/%\): / { print $1 + 0, $NF }' | sort -k 2n
}

# An interval ended between any two sizes, so no file may have two.
check_profiles() {
	local file
	expect_equal "$(sizes "$tmp/shared/$1"-*.pb.gz | xargs)" '500 100 400 300 100 1000'
	for file in "$tmp/shared/$1"-*.pb.gz; do
		[ "$(sizes "$file" | wc -l)" -le 1 ] || fail "$file has the samples of two intervals"
	done
}

# The harness would kill scripts/vm outright, and leave QEMU running.
end_guest() {
	kill -TERM "$guest" 2>/dev/null || true
	wait "$guest" || true
	finish_test
}

test_a_guest_is_scraped() {
	local file
	mkdir -p "$tmp/shared/text"
	start_servers
	scripts/vm --kernel 6.12 --share "$tmp/shared" -- tests/clients/exporting-guest "$tmp/shared" &
	guest=$!
	trap end_guest EXIT
	TEST_PATIENCE=900 wait_for has_loaded
	check_metrics module
	check_metrics bpf
	: >"$tmp/shared/scraped"
	wait "$guest"
	wait_for answers 'count(fbtrace_session_running == 0)' 3
	expect_equal "$(query 'histogram_quantile(0.99, sum by (le) (fbtrace_run_queue_delay_bucket)) > bool 0')" 1
	# No scrape found half a file, or two files that disagreed.
	expect_equal "$(query 'min_over_time(up[1h]) - max_over_time(node_textfile_scrape_error[1h])')" 1
	expect_no_match "$(<"$tmp/exporter.log")" level=ERROR
	for file in "$tmp"/shared/text/*; do
		"$servers/promtool" check metrics <"$file"
	done
	check_profiles module
	check_profiles bpf
}

run_tests "$@"
