# The fixture modules of the guest tests.

.PHONY: fixture
fixture:
