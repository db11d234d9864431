# The programs that the tests of the pid and USDT providers trace.

USER_DIR = build/tests/user
USER_GENERATED = $(foreach build,gcc-O0 gcc-O2 clang-O0 clang-O2,$(USER_DIR)/generated-$(build))
USER_SUBJECTS = $(USER_GENERATED) $(addprefix $(USER_DIR)/,subject libplugin.so throws grows)
TEST_BUILDS += $(USER_SUBJECTS)

.PHONY: user-subjects
user-subjects: $(USER_SUBJECTS)

$(USER_DIR):
	@mkdir -p $@

$(USER_DIR)/generated.c: tests/user/generate | $(USER_DIR)
	$(say) GEN $@
	$(Q)$< 1 $@ $(USER_DIR)/generated.trace

$(USER_GENERATED): $(USER_DIR)/generated-%: $(USER_DIR)/generated.c
	$(say) CC $@
	$(Q)$(subst -, -,$*) -g $< -o $@

$(USER_DIR)/subject: tests/user/subject.c | $(USER_DIR)
	$(say) CC $@
	$(Q)gcc -O2 -g $< -pthread -o $@

$(USER_DIR)/libplugin.so: tests/user/plugin.c | $(USER_DIR)
	$(say) CC $@
	$(Q)gcc -O2 -shared -fPIC $< -o $@

$(USER_DIR)/throws: tests/user/throws.cc | $(USER_DIR)
	$(say) CXX $@
	$(Q)g++ -O2 $< -o $@

$(USER_DIR)/grows: tests/user/grows.go | $(USER_DIR)
	$(say) GO $@
	$(Q)GOCACHE=$(CURDIR)/build/go-cache go build -o $@ $<
