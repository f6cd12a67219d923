# SPDX-License-Identifier: MIT
#
# The plug-ins that the tests in selftests/plugins/ load.

PLUGINS := $(patsubst %,$(BUILD)/plugins/%.so,shared static lean visible)
PLUGIN_CC = $(CC) -std=gnu11 $(filter-out -M%,$(USER_FLAGS)) $(CFLAGS) -fPIC -shared \
	$(LDFLAGS) -o $@ $<

$(BUILD)/selftests/copies_test $(BUILD)/selftests/unload_test: | $(PLUGINS) \
	$(BUILD)/plugins/squatter.so

$(BUILD)/plugins/shared.so: private LINK := -L$(BUILD) -lshmgc -Wl,-rpath,'$$ORIGIN/..'
$(BUILD)/plugins/visible.so: private LINK := $(BUILD)/libshmgc.a
$(BUILD)/plugins/static.so $(BUILD)/plugins/lean.so: private LINK := \
	$(BUILD)/libshmgc.a -Wl,--exclude-libs,ALL
$(BUILD)/plugins/lean.so: private USER_FLAGS += -DLEAN

$(PLUGINS): selftests/plugins/plugin.c selftests/plugins/plugin.h $(HEADERS) \
		$(BUILD)/libshmgc.a $(BUILD)/libshmgc.so mk/plugins.mk
	$(call show,CC) $(PLUGIN_CC) $(LINK)

$(BUILD)/plugins/squatter.so: selftests/plugins/squatter.c $(BUILD)/user.flags
	$(call show,CC) $(PLUGIN_CC)
