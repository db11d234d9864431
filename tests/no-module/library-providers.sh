#!/usr/bin/env bash
# Those tests of the library's providers that need neither the module nor a fixture.
BACKENDS=bpf NO_FIXTURE=1 exec tests/guest/library-providers.sh io_equals_diskstats_on_bpf \
	io_names_the_file_and_the_place network_counts_equal_the_kernels network_fields_on_bpf \
	sleeps_and_preemptions_equal_the_kernels paths_are_what_proc_shows
