# SPDX-License-Identifier: MIT
#
# The libFuzzer targets: the collector and the library, on the mock host.

FUZZ_CC ?= clang-14
FUZZ_BUILD := $(BUILD)/fuzz
FUZZERS := $(addprefix $(FUZZ_BUILD)/,records types snapshot)
FUZZ_FLAGS = -std=gnu11 -O1 -gline-tables-only $(USER_FLAGS) $(SANITIZERS) \
	-Iselftests/lib/mock -Iuserlib -Itools/shmgcd -Ikmod -Iuapi \
	-fno-strict-aliasing -fno-strict-overflow -Wno-unused-parameter \
	-Wno-missing-field-initializers -Wno-unused-value \
	-fsanitize=fuzzer-no-link

fuzz_objects = $(patsubst %.c,$(FUZZ_BUILD)/obj/%.o,$(1))

# The mock host has no processes, so it needs neither the dispatcher nor the scanner.
MOCK_OBJECTS := $(call fuzz_objects,$(call sources,selftests/lib/mock) \
	$(filter-out tools/% kmod/gc/request.c %/stack.c %/bounds.c %/frame.c, \
		$(DAEMON_SOURCES)))
FUZZ_HOST_OBJECTS := $(MOCK_OBJECTS) \
	$(call fuzz_objects,selftests/fuzz/input.c selftests/fuzz/save.c)
FUZZ_LIBRARY_OBJECTS := $(call fuzz_objects,$(filter-out \
	userlib/host/module.c userlib/containers/% userlib/heap/watch.c \
	userlib/exported.c, $(LIBRARY_SOURCES)))
FUZZ_OBJECTS := $(FUZZ_HOST_OBJECTS) $(FUZZ_LIBRARY_OBJECTS) \
	$(FUZZERS:$(FUZZ_BUILD)/%=$(FUZZ_BUILD)/obj/selftests/fuzz/%.o)

.PHONY: fuzzers
fuzzers: $(FUZZERS)

$(FUZZ_OBJECTS): $(HEADERS) mk/fuzz.mk
# The collector's comparisons are many, and few are with a word of the input.
$(FUZZ_HOST_OBJECTS): private FUZZ_FLAGS += -fno-sanitize-coverage=trace-cmp

$(FUZZ_BUILD)/obj/%.o: %.c
	$(call show,CC) $(FUZZ_CC) $(FUZZ_FLAGS) -c -o $@ $<

$(FUZZ_BUILD)/snapshot: $(FUZZ_LIBRARY_OBJECTS)
$(FUZZERS): $(FUZZ_BUILD)/%: $(FUZZ_BUILD)/obj/selftests/fuzz/%.o \
		$(FUZZ_HOST_OBJECTS) $(BUILD)/user.files \
		$(call fuzz_objects,userlib/snapshot/parse.c \
			userlib/snapshot/checksum.c)
	$(call show,LD) $(FUZZ_CC) $(SANITIZERS) -fsanitize=fuzzer -o $@ \
		$(filter %.o,$^)

-include $(FUZZ_OBJECTS:.o=.d)
