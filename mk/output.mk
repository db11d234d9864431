# What the output formats generate: pprof's messages, and the flame graph's script as a string.

PROFILE_DIR = consumer/output/profile
LIBS += -lprotobuf-c

build/generated/%.pb-c.c build/generated/%.pb-c.h: $(PROFILE_DIR)/%.proto
	$(say) PROTOC $<
	@mkdir -p $(@D)
	@command -v protoc-c >/dev/null || \
		{ echo 'protoc-c is missing; "scripts/setup build" installs it.' >&2; exit 1; }
	$(Q)protoc-c --proto_path=$(<D) --c_out=$(@D) $<

build/generated/%.js.inc: $(PROFILE_DIR)/%.js
	$(say) GEN $@
	@mkdir -p $(@D)
	$(Q)sed 's/[\\"?]/\\&/g; s/.*/"&\\n"/' $< >$@

$(FLAVOURS:%=%/all.a): %/all.a: %/obj/build/generated/pprof.pb-c.o
$(FLAVOURS:%=%/obj/$(PROFILE_DIR)/pprof.o): build/generated/pprof.pb-c.h
$(FLAVOURS:%=%/obj/$(PROFILE_DIR)/flamegraph.o): build/generated/flamegraph.js.inc

# The clients that are too large to install for `make test`. Prometheus and the node exporter are
# unpacked in the cache, since installing them would start them as services.
.PHONY: test-clients
test-clients:
	@scripts/setup build vm clients --kernel 6.12 --tool prometheus
	@$(MAKE) $(JOBS) commands build/tests/make-recording
	@PATH=$(CURDIR)/build:$(CURDIR)/build/tests:$$PATH tests/lib/run-files clients tests/clients/*.sh
