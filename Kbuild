# SPDX-License-Identifier: GPL-2.0

shmgc-probes := $(sort $(wildcard $(src)/kmod/probes/*.c))
shmgc-sources := $(filter-out $(shmgc-probes), \
	$(sort $(shell find $(src)/kmod -name '*.c')))

obj-m := shmgc.o
shmgc-y := $(shmgc-sources:$(src)/%.c=%.o)
ccflags-y := -I$(src)/uapi -I$(src)/kmod

# Distributions backport interfaces, so a version number says little. Instead,
# HAVE_NAME is defined if kmod/probes/name.c compiles. name.log says why not.
probe-results := $(shmgc-probes:$(src)/%.c=%.result)
probe-macro = HAVE_$(shell echo $(notdir $*) | tr a-z- A-Z_)

quiet_cmd_probe = PROBE   $<
      cmd_probe = \
	if $(CC) $(c_flags) -Wno-error -Werror=int-conversion -S -o /dev/null \
		$< 2>$(@:.result=.log); \
	then echo '$(pound)define $(probe-macro) 1'; fi >$@

$(obj)/%.result: $(src)/%.c FORCE
	$(call if_changed,probe)

filechk_probes = cat /dev/null $(real-prereqs)

$(obj)/probes.h: $(addprefix $(obj)/,$(probe-results)) FORCE
	$(call filechk,probes)

$(addprefix $(obj)/,$(shmgc-y)): $(obj)/probes.h
$(foreach o,$(shmgc-y),$(eval CFLAGS_$(o) += -include $(obj)/probes.h))

targets += $(probe-results)
clean-files += probes.h $(probe-results:.result=.log)

# Four fifths of the time to compile a file go to the kernel's headers. With
# PRECOMPILE=1, which needs gcc, those that gc_base.h includes are parsed once.
ifdef PRECOMPILE
quiet_cmd_pch = PCH     $@
      cmd_pch = $(CC) $(c_flags) -include $(obj)/probes.h -x c-header -c -o $@ $<

# The header and the objects must have the same macros.
override basename_flags :=
$(obj)/precompiled.h.gch: private modname := shmgc
$(obj)/precompiled.h.gch: private part-of-module := y
$(obj)/precompiled.h.gch: $(src)/kmod/gc_base.h $(obj)/probes.h FORCE
	$(call if_changed_dep,pch)

# events.c must be the first to include events.h. gcc takes a precompiled header
# only before all other code, so it replaces the first headers of the command line.
precompiled-objects := $(addprefix $(obj)/,$(filter-out kmod/events.o,$(shmgc-y)))
$(precompiled-objects): $(obj)/precompiled.h.gch
$(precompiled-objects): private LINUXINCLUDE := -Winvalid-pch \
	-include $(obj)/precompiled.h $(filter-out -include %.h,$(LINUXINCLUDE))

targets += precompiled.h.gch
endif
