# SPDX-License-Identifier: MIT
#
# The benchmark: the workloads compiled once for each peer, and two programs more.

BENCH_PEERS := shmgc glibc mimalloc boehm boost
BENCH_PROGRAMS := $(addprefix $(BUILD)/bench/,$(BENCH_PEERS) probe control)
BENCH_OBJ := $(BUILD)/obj/bench
BENCH_WORKLOADS := $(patsubst tools/bench/%.c,%, \
	$(wildcard tools/bench/workloads/*.c))
BENCH_METER := $(BENCH_OBJ)/meter.o $(BENCH_OBJ)/util.o

BENCH_CC = $(CC) -std=gnu11 $(USER_FLAGS) -Itools/bench $(CFLAGS)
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

$(BUILD)/bench/$(1): $(BENCH_OBJ)/main.o $(BENCH_METER) \
		$(patsubst %,$(BENCH_OBJ)/$(1)/%.o,peer $(BENCH_WORKLOADS)) \
		$(filter %.a,$(5))
	$$(call show,LD) $$($(4)) $$(LINK_FLAGS) $(filter -l%,$(5)) -lm
endef

$(eval $(call bench_peer,shmgc,shmgc.h,shmgc.c,CC,$(BUILD)/libshmgc.a))
$(eval $(call bench_peer,glibc,glibc.h,malloc.c,CC))
$(eval $(call bench_peer,mimalloc,mimalloc.h,malloc.c,CC,-lmimalloc))
$(eval $(call bench_peer,boehm,boehm.h,boehm.c,CC,-lgc))
$(eval $(call bench_peer,boost,boost.hpp,boost.cpp,CXX,-lrt))

$(BUILD)/bench/probe: $(BENCH_OBJ)/shmgc/probe.o $(BENCH_OBJ)/shmgc/peer.o \
		$(BENCH_METER) $(BUILD)/libshmgc.a
	$(call show,LD) $(CC) $(LINK_FLAGS) -lm

$(BUILD)/bench/control: $(BENCH_OBJ)/control.o $(BENCH_METER)
	$(call show,LD) $(CC) $(LINK_FLAGS) -lm

-include $(wildcard $(BENCH_OBJ)/*.d $(BENCH_OBJ)/*/*.d $(BENCH_OBJ)/*/*/*.d)
