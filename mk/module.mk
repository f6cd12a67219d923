# SPDX-License-Identifier: MIT
#
# The kernel module: one for each guest kernel, and one for this machine.

.PHONY: module
module: $(BUILD)/shmgc.ko

MODULE_FILES := Kbuild mk/module.mk \
	$(sort $(shell find kmod uapi -name '*.[ch]'))

# Pass on the job slots, but not variables such as CC, which are for userspace.
build_module = MAKEFLAGS='$(filter -j% --jobserver%,$(MAKEFLAGS))' \
	tools/build-module

.PRECIOUS: $(CACHE)/%/vmlinux
$(CACHE)/%/vmlinux:
	@tools/vm/fetch $*

$(BUILD)/module.files: FORCE
	$(call record,$(MODULE_FILES))

# A guest's kernel and compiler are known, so a warning is always a mistake.
# BTF would only cost time, and need pahole.
$(GUEST_KERNELS:%=$(BUILD)/%/shmgc.ko) $(BUILD)/debug/shmgc.ko: \
		$(BUILD)/%/shmgc.ko: \
		$(MODULE_FILES) $(BUILD)/module.files $(CACHE)/%/vmlinux
	+$(call show,KBUILD) $(build_module) $(CACHE)/$*/build $(@D) \
		W=1 KCFLAGS='-Werror $(FRAME_LIMIT)' PRECOMPILE=1 \
		CONFIG_DEBUG_INFO_BTF_MODULES= $(KBUILD_ARGS)

# tools/vm/run loads this into every emulated guest.
$(BUILD)/%/vm/retranslate.ko: $(wildcard tools/vm/arch/x86/*) $(CACHE)/%/vmlinux
	+$(call show,KBUILD) $(build_module) --retranslate $(CACHE)/$*/build $(@D) \
		W=1 KCFLAGS=-Werror CONFIG_DEBUG_INFO_BTF_MODULES=

# The stock kernels' limit. tinyconfig has half of it, and KASAN pads each frame.
$(BUILD)/debug/shmgc.ko: private FRAME_LIMIT := -Wframe-larger-than=2048

KDIR ?= $(realpath /lib/modules/$(shell uname -r)/build)

# Kbuild alone knows whether someone else's kernel tree has changed.
$(BUILD)/host/shmgc.ko: FORCE
	+$(call show,KBUILD) $(build_module) $(KDIR) $(@D) $(KBUILD_ARGS)

$(BUILD)/shmgc.ko: $(BUILD)/$(if $(KDIR),host,6.1)/shmgc.ko FORCE
	@cmp -s $< $@ || cp $< $@
