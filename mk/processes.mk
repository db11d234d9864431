# The programs and libraries whose lives the tests of processes follow. Each pair differs in a name.

LIVES = build/tests/lives-one build/tests/lives-two
PLUGINS = build/tests/plugin-one.so build/tests/plugin-two.so
LIVES_FLAGS = -O2 -I. -DLEAF=leaf_$*
TEST_BUILDS += $(LIVES) $(PLUGINS)

$(LIVES): build/tests/lives-%: tests/processes/lives.c tests/processes/mark.h
	$(say) CC $@
	@mkdir -p $(@D)
	$(Q)$(CC) $(LIVES_FLAGS) $< -pthread -o $@

$(PLUGINS): build/tests/plugin-%.so: tests/processes/plugin.c tests/processes/mark.h
	$(say) CC $@
	@mkdir -p $(@D)
	$(Q)$(CC) $(LIVES_FLAGS) -shared -fPIC $< -o $@
