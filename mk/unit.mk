# SPDX-License-Identifier: MIT
#
# The unit tests. They link the fuzzers' objects of the collector and the mock host,
# which have ASan and UBSan. Without libFuzzer, the coverage counters are ignored.

UNIT_SOURCES := $(wildcard selftests/unit/*_test.c)
UNIT_OBJECTS := $(call fuzz_objects,$(UNIT_SOURCES))
UNIT_TESTS := $(UNIT_SOURCES:selftests/%.c=$(BUILD)/%)

.PHONY: unit-tests
unit-tests: $(UNIT_TESTS)

$(UNIT_OBJECTS): $(HEADERS) $(CACHE)/scripts/kselftest_harness.h mk/fuzz.mk mk/unit.mk
# Optimizing the harness's macros would take longer than the tests do.
$(UNIT_OBJECTS): private FUZZ_FLAGS += -isystem $(CACHE)/scripts -O0 \
	-fno-sanitize=fuzzer-no-link

$(UNIT_TESTS): $(BUILD)/%: $(FUZZ_BUILD)/obj/selftests/%.o $(MOCK_OBJECTS) \
		$(BUILD)/user.files
	$(call show,LD) $(FUZZ_CC) $(SANITIZERS) -o $@ $(filter %.o,$^)

-include $(UNIT_OBJECTS:.o=.d)
