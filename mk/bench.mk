# SPDX-License-Identifier: MIT
#
# The benchmark: the workloads compiled once for each peer, and some programs more.

BENCH_PEERS := shmgc glibc mimalloc boehm boost go tally
BENCH_PROGRAMS := $(addprefix $(BUILD)/bench/,$(BENCH_PEERS) probe collectors moves \
	control)
BENCH_OBJ := $(BUILD)/obj/bench
BENCH_WORKLOADS := $(patsubst tools/bench/%.c,%, \
	$(wildcard tools/bench/workloads/*.c))
BENCH_METER := $(BENCH_OBJ)/meter.o $(BENCH_OBJ)/util.o

BENCH_CC = $(CC) -std=gnu11 $(USER_FLAGS) -Itools/bench -Iuserlib $(CFLAGS)
BENCH_CXX = $(CXX) -std=gnu++17 -x c++ $(USER_FLAGS) -Itools/bench -DNDEBUG \
	$(CXXFLAGS)
BENCH_INPUTS := $(HEADERS) $(BUILD)/user.flags mk/user.mk mk/bench.mk

.PHONY: bench bench-guest bench-programs
bench-programs: $(BENCH_PROGRAMS)

bench:
	@tools/install-deps bench
	@$(MAKE) $(NESTED) bench-programs $(BUILD)/shmgcd
	@tools/bench/run --build $(BUILD) $(BENCH_ARGS)

bench-guest:
	@tools/install-deps bench
	@$(MAKE) $(NESTED) $(BUILD)/bench/probe
	@tools/bench/run --build $(BUILD) --guest $(BENCH_ARGS)

$(BENCH_OBJ)/%.o: tools/bench/%.c $(BENCH_INPUTS)
	$(call show,CC) $(BENCH_CC) -c -o $@ $<

# $(call bench_peer,PEER,HEADER,SOURCE,CC or CXX,LIBRARIES)
define bench_peer
$(BENCH_OBJ)/$(1)/%.o: tools/bench/%.c $(BENCH_INPUTS)
	$$(call show,$(4)) $$(BENCH_$(4)) -DPEER='"peers/$(2)"' -c -o $$@ $$<

$(BENCH_OBJ)/$(1)/peer.o: tools/bench/peers/$(3) $(BENCH_INPUTS)
	$$(call show,$(4)) $$(BENCH_$(4)) -DPEER='"peers/$(2)"' -c -o $$@ $$<

$(BUILD)/bench/$(1): $(BENCH_METER) \
		$(patsubst %,$(BENCH_OBJ)/$(1)/%.o,main peer $(BENCH_WORKLOADS)) \
		$(filter %.a,$(5))
	$$(call show,LD) $$($(4)) $$(LINK_FLAGS) $(filter -l%,$(5)) -lm
endef

$(eval $(call bench_peer,shmgc,shmgc.h,shmgc.c,CC,$(BUILD)/libshmgc.a))
$(eval $(call bench_peer,glibc,glibc.h,malloc.c,CC))
$(eval $(call bench_peer,mimalloc,mimalloc.h,malloc.c,CC,-lmimalloc))
$(eval $(call bench_peer,boehm,boehm.h,boehm.c,CC,-lgc))
$(eval $(call bench_peer,boost,boost.hpp,boost.cpp,CXX,-lrt))
$(eval $(call bench_peer,tally,tally.h,tally.c,CC))

# The Go peer has its own workloads, and the same meter. Another GO rebuilds it.
GO ?= go

$(BUILD)/bench/go.version: FORCE
	$(call record,$(shell $(GO) env GOVERSION))

$(BENCH_OBJ)/go/libmeter.a: $(BENCH_METER)
	$(call show,AR) $(AR) rcs $@ $^

$(BUILD)/bench/go: $(BENCH_OBJ)/go/libmeter.a $(BUILD)/bench/go.version \
		$(wildcard tools/bench/go/*.* tools/bench/go/build tools/bench/go/arch/*/*)
	$(call show,GO) CC='$(CC)' tools/bench/go/build $(GO) $< $@

$(addprefix $(BUILD)/bench/,probe collectors moves): $(BUILD)/bench/%: \
		$(BENCH_OBJ)/shmgc/%.o $(BENCH_OBJ)/shmgc/peer.o \
		$(BENCH_METER) $(BUILD)/libshmgc.a
	$(call show,LD) $(CC) $(LINK_FLAGS) -lm

$(BUILD)/bench/control: $(BENCH_OBJ)/control.o $(BENCH_METER)
	$(call show,LD) $(CC) $(LINK_FLAGS) -lm

bench-programs: $(BUILD)/bench/map-shmgc $(BUILD)/bench/map-boost

$(BENCH_OBJ)/map/boost.o: tools/bench/map/boost.cpp $(BENCH_INPUTS)
	$(call show,CXX) $(BENCH_CXX) -c -o $@ $<

$(BUILD)/bench/map-shmgc: $(BENCH_OBJ)/map/main.o $(BENCH_OBJ)/map/shmgc.o \
		$(BENCH_OBJ)/shmgc/peer.o $(BENCH_METER) $(BUILD)/libshmgc.a
	$(call show,LD) $(CC) $(LINK_FLAGS) -lm

$(BUILD)/bench/map-boost: $(BENCH_OBJ)/map/main.o $(BENCH_OBJ)/map/boost.o \
		$(BENCH_METER)
	$(call show,LD) $(CXX) $(LINK_FLAGS) -lrt -lm

# The queue's benchmark: one driver, linked with each peer's channel.
CHANNEL_PROGRAMS := $(addprefix $(BUILD)/bench/channel-,shmgc boost iceoryx)
# Debian puts the headers under their version, and has no pkg-config file.
ICEORYX_INCLUDE = $(lastword $(wildcard /usr/include/iceoryx/v*))

bench-programs: $(CHANNEL_PROGRAMS)

$(BENCH_OBJ)/channel/boost.o: tools/bench/channel/boost.cpp $(BENCH_INPUTS)
	$(call show,CXX) $(BENCH_CXX) -c -o $@ $<

$(BENCH_OBJ)/channel/iceoryx.o: private USER_FLAGS += -isystem $(ICEORYX_INCLUDE)
$(BUILD)/bench/channel-iceoryx: private LIBRARIES := -liceoryx_binding_c
$(BUILD)/bench/channel-shmgc: $(BUILD)/libshmgc.a

$(CHANNEL_PROGRAMS): $(BUILD)/bench/channel-%: $(BENCH_OBJ)/channel/%.o \
		$(BENCH_OBJ)/channel/main.o $(BENCH_METER)
	$(call show,LD) $(if $(filter boost,$*),$(CXX),$(CC)) $(LINK_FLAGS) -lm

bench-programs: $(BUILD)/bench/snapshot

$(BUILD)/bench/snapshot: $(BENCH_OBJ)/snapshot.o $(BENCH_METER) \
		$(BUILD)/libshmgc.a
	$(call show,LD) $(CC) $(LINK_FLAGS) -lm

SCAN_BENCHES := $(addprefix $(BUILD)/bench/,crowd derived scaling)

bench-programs: $(SCAN_BENCHES)

$(SCAN_BENCHES): $(BUILD)/bench/%: $(BENCH_OBJ)/%.o \
		$(BENCH_OBJ)/shmgc/peer.o $(BENCH_METER) $(BUILD)/libshmgc.a
	$(call show,LD) $(CC) $(LINK_FLAGS) -lm

-include $(wildcard $(BENCH_OBJ)/*.d $(BENCH_OBJ)/*/*.d $(BENCH_OBJ)/*/*/*.d)
