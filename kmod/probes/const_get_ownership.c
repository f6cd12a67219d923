// SPDX-License-Identifier: GPL-2.0
/* Compiles if kobj_type's get_ownership() takes a const kobject. */
#include <linux/build_bug.h>
#include <linux/kobject.h>

extern const struct kobj_type probe;

static_assert(__same_type(*probe.get_ownership,
			  void(const struct kobject *, kuid_t *, kgid_t *)));
