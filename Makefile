# SPDX-License-Identifier: MIT
#
#   make          the module, the library, shmgcd and the examples, in build/
#   make demo     run the demonstration in a guest
#   make test     run every test; TESTS=, HOSTS= and KERNELS= pick some
#   make bench    measure shmgc beside its peers; BENCH_ARGS=--help for more
#   make bench-guest   measure the module's handshakes in a guest
#   make lint     check style and run the static analysers
#   make format   reformat the C sources
#   make clean    remove build/
#
# docs/testing.md lists the variables.

MAKEFLAGS += --no-builtin-rules --no-print-directory
.DELETE_ON_ERROR:
.PHONY: all demo test lint format clean FORCE

BUILD := build
CACHE := $(shell tools/vm/fetch --where)
GUEST_KERNELS := 6.1 6.12
KERNELS := $(GUEST_KERNELS)
HOSTS := module shmgcd sanitized

# $(call show,VERB) starts a recipe line, which V=1 prints in full.
show = $(if $(V),,@printf '  %-7s %s\n' $(1) $@;) mkdir -p $(@D);

# $(call record,TEXT) rewrites the target only when the text differs, so that
# its dependents follow changes in flags and in lists of files.
quote = '$(subst ','\'',$(1))'
record = @mkdir -p $(@D); text=$(call quote,$(1)); \
	[ "$$text" = "$$(cat $@ 2>/dev/null)" ] || printf '%s\n' "$$text" >$@

# A nested make uses every core, unless the user has chosen a number.
NESTED = $(if $(V),,-s) $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

all: module library daemon examples

include mk/module.mk mk/user.mk mk/bench.mk

demo:
	@tools/install-deps run
	@$(MAKE) $(NESTED) examples $(BUILD)/6.1/shmgc.ko
	tools/vm/run -- $(BUILD)/examples/demo

test:
	@tools/install-deps test
	@$(MAKE) $(NESTED) WERROR=1 all selftests bench-programs \
		$(if $(filter module,$(HOSTS)),$(KERNELS:%=$(BUILD)/%/shmgc.ko)) \
		$(filter sanitized,$(HOSTS))
	@HOSTS='$(HOSTS)' KERNELS='$(KERNELS)' selftests/run $(TESTS)

lint:
	@tools/install-deps lint
	@tools/lint $(CHECKS)

format:
	@tools/lint --reformat

clean:
	rm -rf $(BUILD)
