# SPDX-License-Identifier: MIT
#
# The library, shmgcd, the examples and the test programs.

CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g

USER_CPPFLAGS = -D_GNU_SOURCE -I$(BUILD)/include $(CPPFLAGS)
USER_FLAGS = $(USER_CPPFLAGS) -pthread -Wall -Wextra $(if $(WERROR),-Werror) \
	-MMD -MP
LINK_FLAGS = -pthread $(LDFLAGS) -o $@ $(filter %.o %.a,$^) $(LIBRARIES)
SONAME := libshmgc.so.0

# $(call sources,FOLDERS) lists the C files in them, at any depth.
sources = $(sort $(shell find $(1) -name '*.c'))
objects = $(patsubst %,$(BUILD)/obj/%.o,$(basename $(1)))

LIBRARY_SOURCES := $(call sources,userlib)
DAEMON_SOURCES := $(call sources,tools/shmgcd kmod/gc)
EXAMPLE_SOURCES := $(wildcard tools/examples/*.c)
TEST_LIB_SOURCES := $(filter-out selftests/lib/hooks/% selftests/lib/mock/%, \
	$(call sources,selftests/lib))
C_TEST_SOURCES := $(filter-out selftests/unit/%,$(wildcard selftests/*/*_test.c))
CXX_TEST_SOURCES := $(wildcard selftests/*/*_test.cpp)

HEADERS := $(BUILD)/include/shmgc/shmgc_abi.h \
	$(patsubst userlib/%,$(BUILD)/%, \
		$(wildcard userlib/include/*.h userlib/include/shmgc/*))
LIBRARY_OBJECTS := $(call objects,$(LIBRARY_SOURCES))
DAEMON_OBJECTS := $(call objects,$(DAEMON_SOURCES))
TEST_LIB_OBJECTS := $(call objects,$(TEST_LIB_SOURCES))
HOOK_OBJECTS := $(call objects,selftests/lib/hooks/failing_host.c)
TEST_OBJECTS := $(TEST_LIB_OBJECTS) $(HOOK_OBJECTS) \
	$(call objects,$(C_TEST_SOURCES) $(CXX_TEST_SOURCES))
OBJECTS := $(LIBRARY_OBJECTS) $(DAEMON_OBJECTS) $(TEST_OBJECTS) \
	$(call objects,$(EXAMPLE_SOURCES))

EXAMPLES := $(EXAMPLE_SOURCES:tools/%.c=$(BUILD)/%)
# The test programs share one folder, and find the rest of the build from there.
test_programs = $(addprefix $(BUILD)/selftests/,$(basename $(notdir $(1))))
C_TESTS := $(call test_programs,$(C_TEST_SOURCES))
CXX_TESTS := $(call test_programs,$(CXX_TEST_SOURCES))

.PHONY: headers library daemon examples selftests
headers: $(HEADERS)
library: headers $(BUILD)/libshmgc.a $(BUILD)/libshmgc.so
daemon: $(BUILD)/shmgcd
examples: $(EXAMPLES)
selftests: $(C_TESTS) $(CXX_TESTS) examples

SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all

# SANITIZED_TESTS names the test programs to build, by default all.
.PHONY: sanitized
sanitized:
	@$(MAKE) BUILD=$(BUILD)/sanitized FAILING_HOST=1 daemon \
		$(or $(SANITIZED_TESTS:%=$(BUILD)/sanitized/selftests/%_test),selftests) \
		CFLAGS=$(call quote,$(CFLAGS) $(SANITIZERS)) \
		CXXFLAGS=$(call quote,$(CXXFLAGS) $(SANITIZERS)) \
		LDFLAGS=$(call quote,$(LDFLAGS) $(SANITIZERS))

$(BUILD)/include/shmgc/shmgc_abi.h: uapi/shmgc_abi.h
	$(call show,COPY) cp $< $@

$(BUILD)/include/%: userlib/include/%
	$(call show,COPY) cp $< $@

$(CACHE)/scripts/%:
	@tools/vm/fetch scripts

$(BUILD)/user.flags: FORCE
	$(call record,$(CC) $(CXX) $(CPPFLAGS) $(CFLAGS) $(CXXFLAGS) $(LDFLAGS))

$(BUILD)/user.files: FORCE
	$(call record,$(LIBRARY_SOURCES) $(DAEMON_SOURCES) $(TEST_LIB_SOURCES))

$(OBJECTS): $(HEADERS) $(BUILD)/user.flags mk/user.mk
$(LIBRARY_OBJECTS): private USER_FLAGS += -fPIC -Iuserlib -Iuapi
$(filter-out %/exported.o,$(LIBRARY_OBJECTS)): private USER_FLAGS += \
	-fvisibility=hidden -include userlib/base/visible.h
$(call objects,userlib/heap/park.c): private USER_FLAGS += -fexceptions
# The collector is kernel code, and gets the kernel's language.
$(DAEMON_OBJECTS): private USER_FLAGS += -Itools/shmgcd -Ikmod -Iuapi \
	-fno-strict-aliasing -fno-strict-overflow -Wno-unused-parameter
$(TEST_OBJECTS): private USER_FLAGS += -Iselftests/lib -Iuserlib -Iuapi \
	-isystem $(CACHE)/scripts
$(TEST_OBJECTS): $(CACHE)/scripts/kselftest_harness.h

$(BUILD)/obj/%.o: %.c
	$(call show,CC) $(CC) -std=gnu11 $(USER_FLAGS) $(CFLAGS) -c -o $@ $<

$(BUILD)/obj/%.o: %.cpp
	$(call show,CXX) $(CXX) -std=c++17 $(USER_FLAGS) $(CXXFLAGS) -c -o $@ $<

# "q" appends, so objects from two folders may have the same name.
$(BUILD)/libshmgc.a: $(LIBRARY_OBJECTS) $(BUILD)/user.files
	$(call show,AR) rm -f $@ && $(AR) qcs $@ $(LIBRARY_OBJECTS)

# Plug-ins come and go, but the library stays loaded: its static TLS is scarce.
$(BUILD)/$(SONAME): $(LIBRARY_OBJECTS) $(BUILD)/user.files userlib/libshmgc.map
	$(call show,LD) $(CC) -shared $(LINK_FLAGS) -Wl,-soname,$(SONAME) \
		-Wl,--version-script=userlib/libshmgc.map -Wl,--no-undefined \
		-Wl,-z,nodelete

$(BUILD)/libshmgc.so: $(BUILD)/$(SONAME)
	$(call show,LN) ln -sf $(SONAME) $@

# The sanitized shmgcd lets a test make the collector's allocations fail.
ifdef FAILING_HOST
$(BUILD)/shmgcd: $(HOOK_OBJECTS)
$(BUILD)/shmgcd: private LIBRARIES += \
	$(patsubst %,-Xlinker --wrap=gc_host_%,alloc commit save_write)
endif

$(BUILD)/shmgcd: $(DAEMON_OBJECTS) $(BUILD)/user.files
	$(call show,LD) $(CC) $(LINK_FLAGS)

$(BUILD)/examples/pipeline \
	$(patsubst %,$(BUILD)/selftests/%_test,events machine request uring watch): \
	private LIBRARIES := -luring

# This test stands in for a host that lacks some requests.
$(patsubst %,$(BUILD)/selftests/%_test,object types): \
	private LIBRARIES := -Xlinker --wrap=shmgc_impl_request

$(EXAMPLES): $(BUILD)/%: $(BUILD)/obj/tools/%.o $(BUILD)/libshmgc.a
	$(call show,LD) $(CC) $(LINK_FLAGS)

$(foreach source,$(C_TEST_SOURCES) $(CXX_TEST_SOURCES), \
	$(eval $(call test_programs,$(source)): $(call objects,$(source)) \
		$(TEST_LIB_OBJECTS) $(BUILD)/libshmgc.a))

$(C_TESTS) $(CXX_TESTS):
	$(call show,LD) $(if $(filter $@,$(CXX_TESTS)),$(CXX),$(CC)) $(LINK_FLAGS)

-include $(OBJECTS:.o=.d)
