# SPDX-License-Identifier: MIT
#
# The shmgc command.

COMMAND_SOURCES := $(call sources,tools/shmgc)
COMMAND_OBJECTS := $(call objects,$(COMMAND_SOURCES))
VERSIONED_OBJECTS := $(call objects,tools/shmgc/options.c tools/shmgcd/main.c)

.PHONY: command
command: $(BUILD)/shmgc
selftests: command

$(BUILD)/command.files: FORCE
	$(call record,$(COMMAND_SOURCES))

$(COMMAND_OBJECTS): $(HEADERS) $(BUILD)/user.flags mk/user.mk mk/command.mk
$(COMMAND_OBJECTS): private USER_FLAGS += -Itools/shmgc -Iuserlib -Iuapi
$(VERSIONED_OBJECTS): VERSION
$(VERSIONED_OBJECTS): private USER_FLAGS += -DRELEASE='"$(file <VERSION)"'

$(BUILD)/shmgc: $(COMMAND_OBJECTS) $(BUILD)/libshmgc.a $(BUILD)/command.files
	$(call show,LD) $(CC) $(LINK_FLAGS)

# Both programs read sizes, and speak to a service manager, in one way.
$(BUILD)/shmgcd: $(call objects,tools/shmgc/output/units.c tools/shmgc/output/notify.c)

-include $(COMMAND_OBJECTS:.o=.d)
