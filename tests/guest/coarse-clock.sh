#!/usr/bin/env bash
# Without a TSC the scheduler's clock, which times perf events, moves only at each tick.
# guest: append clearcpuid=4
exec tests/guest/processes.sh another_devices_event_is_no_new_cpu a_cpu_that_comes_back
