# SPDX-License-Identifier: MIT
#
#   make          the module, the library, shmgc, shmgcd and the examples, in build/
#   make install  install all but the module in PREFIX; make uninstall undoes it
#   make deb      build Debian packages; make test-packages tries them in a guest
#   make test-service  try the systemd units in a guest, with a reboot
#   make demo     run the demonstration in a guest
#   make test     run every test, but each program on only some of the hosts
#   make test-all      run each on all hosts; TESTS=, HOSTS= and KERNELS= pick some
#   make test-loaded   run the test programs on this machine's loaded module
#   make torture  run the tests on a debug kernel, and then the long ones
#   make soak     use heaps in a guest for 30 minutes, or SHMGC_SOAK_SECONDS
#   make bench    measure shmgc beside its peers; BENCH_ARGS=--help for more
#   make bench-guest   measure the module's handshakes in a guest
#   make abi-baseline  put additions to the library and uapi/ in the ABI's baseline
#   make lint     check style and run the static analysers
#   make format   reformat the C sources
#   make clean    remove build/
#
# docs/dev/testing.md lists the variables.

MAKEFLAGS += --no-builtin-rules --no-print-directory
.DELETE_ON_ERROR:
.PHONY: all demo test test-all test-loaded torture soak abi-baseline lint format \
	clean FORCE

BUILD := build
CACHE := $(shell tools/vm/fetch --where)
GUEST_KERNELS := 6.1 6.12 latest rt
KERNELS := 6.1 6.12 latest
HOSTS := module shmgcd sanitized
GUEST_MODULES = $(KERNELS:%=$(BUILD)/%/shmgc.ko) $(KERNELS:%=$(BUILD)/%/vm/retranslate.ko)

# $(call show,VERB) starts a recipe line, which V=1 prints in full.
show = $(if $(V),,@printf '  %-7s %s\n' $(1) $@;) mkdir -p $(@D);

# $(call record,TEXT) rewrites the target only when the text differs, so that
# its dependents follow changes in flags and in lists of files.
quote = '$(subst ','\'',$(1))'
record = @mkdir -p $(@D); text=$(call quote,$(1)); \
	[ "$$text" = "$$(cat $@ 2>/dev/null)" ] || printf '%s\n' "$$text" >$@

# A nested make uses every core, unless the user has chosen a number.
NESTED = $(if $(V),,-s) $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

all: module library daemon command examples

include mk/module.mk mk/user.mk mk/command.mk mk/bench.mk mk/fuzz.mk mk/unit.mk \
	mk/plugins.mk mk/install.mk

demo:
	@tools/install-deps run
	@$(MAKE) $(NESTED) examples $(BUILD)/6.1/shmgc.ko
	tools/vm/run -- $(BUILD)/examples/demo

# Once the user has picked tests or hosts, "make test" leaves nothing else out.
ifeq ($(TESTS)$(origin HOSTS),file)
test: QUICK := --quick
endif

test-all: KERNELS := $(GUEST_KERNELS)

test test-all:
	@tools/install-deps test
	@$(MAKE) $(NESTED) WERROR=1 all selftests unit-tests bench-programs \
		$(if $(filter module,$(HOSTS)),$(GUEST_MODULES)) \
		$(filter sanitized,$(HOSTS)) \
		$(if $(QUICK),SANITIZED_TESTS="$$(selftests/run --list-sanitized)")
	@HOSTS='$(HOSTS)' KERNELS='$(KERNELS)' selftests/run $(QUICK) $(TESTS)

# Only TAP goes to standard output.
test-loaded:
	@$(MAKE) $(NESTED) library daemon selftests >&2
	@selftests/run-loaded $(TESTS)

torture:
	@tools/install-deps test debug
	@tools/vm/fetch debug
	@$(MAKE) $(NESTED) WERROR=1 all selftests $(BUILD)/debug/shmgc.ko \
		$(BUILD)/$(firstword $(KERNELS))/shmgc.ko
	@KERNELS='$(KERNELS)' selftests/run --torture $(TESTS)

soak: export SHMGC_SOAK_SECONDS ?= 1800
soak:
	@tools/install-deps test
	@$(MAKE) $(NESTED) WERROR=1 $(BUILD)/selftests/soak_test
	tools/vm/run --kernel $(firstword $(KERNELS)) \
		--timeout $$((SHMGC_SOAK_SECONDS + 900)) -- $(BUILD)/selftests/soak_test

abi-baseline: library
	@tools/install-deps test
	tools/abi renew selftests/interface/abi

lint:
	@tools/install-deps lint
	@tools/lint $(CHECKS)

format:
	@tools/lint --reformat

clean:
	rm -rf $(BUILD)
