# `make lint` checks, and `make format` mends the layout.

.PHONY: lint format
lint:
	@scripts/setup build vm test lint --kernel 6.12
	@$(MAKE) $(JOBS) commands
	@scripts/lint

format:
	@scripts/lint format

.PHONY: print-flags
print-flags:
	@printf '%s\n' $(BASE_FLAGS)
