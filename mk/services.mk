# User stacks of real programs under load. The servers are unpacked in the cache, and never installed.

.PHONY: test-services
test-services: guest-builds
	@scripts/setup --tool servers
	scripts/vm --kernel $(KERNEL) --timeout 1800 -- \
		env SERVERS="$$(. scripts/lib/common.sh && tool_dir servers)" tests/services/stacks.sh
