// SPDX-License-Identifier: GPL-2.0
/* The limits as module parameters, and whose allowance a caller uses. */
#include <linux/cred.h>
#include <linux/moduleparam.h>
#include <linux/sysfs.h>
#include <linux/user_namespace.h>

#include "gc/gc.h"
#include "params.h"

static int set_limit(const char *text, const struct kernel_param *parameter)
{
	u64 value;

	return kstrtou64(text, 10, &value) ?:
					     gc_limit_set(parameter->arg, value);
}

static int get_limit(char *text, const struct kernel_param *parameter)
{
	const struct gc_limit *limit = parameter->arg;

	return sysfs_emit(text, "%llu\n", READ_ONCE(limit->value));
}

static const struct kernel_param_ops ops = {
	.set = set_limit,
	.get = get_limit,
};

module_param_cb(max_user_heaps, &ops, &gc_limits[GC_MAX_USER_HEAPS], 0644);
MODULE_PARM_DESC(max_user_heaps, "Heaps of one user");
module_param_cb(max_user_bytes, &ops, &gc_limits[GC_MAX_USER_BYTES], 0644);
MODULE_PARM_DESC(max_user_bytes, "Addresses that one user's heaps take");
module_param_cb(max_heap_bytes, &ops, &gc_limits[GC_MAX_HEAP_BYTES], 0644);
MODULE_PARM_DESC(max_heap_bytes, "Room for objects in one heap");
module_param_cb(max_types, &ops, &gc_limits[GC_MAX_TYPES], 0644);
MODULE_PARM_DESC(max_types, "Types in one heap");
module_param_cb(max_names, &ops, &gc_limits[GC_MAX_NAMES], 0644);
MODULE_PARM_DESC(max_names, "Named roots in one heap");
module_param_cb(max_pins, &ops, &gc_limits[GC_MAX_PINS], 0644);
MODULE_PARM_DESC(max_pins, "Pins of the writers of one heap");
module_param_cb(max_reader_pins, &ops, &gc_limits[GC_MAX_READER_PINS], 0644);
MODULE_PARM_DESC(max_reader_pins, "Pins of the readers of one heap");

/*
 * Returns the user whose allowance the caller uses. Every user in a user namespace
 * counts as the owner of the outermost one.
 */
u32 shmgc_current_user(void)
{
	const struct user_namespace *ns = current_user_ns();
	kuid_t user = current_euid();

	for (; ns->parent; ns = ns->parent)
		user = ns->owner;
	return __kuid_val(user);
}
