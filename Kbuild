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
