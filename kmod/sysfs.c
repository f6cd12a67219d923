// SPDX-License-Identifier: GPL-2.0
/* /sys/kernel/shmgc/NAME/, which docs/sysfs.md describes. */
#include <linux/sysfs.h>

#include "module.h"

#define BLOCKED_AFTER (HZ / 10)

static struct shmgc_heap *heap_of(struct kobject *kobj)
{
	return container_of(kobj, struct shmgc_heap, kobj);
}

static pid_t blocked_by(struct shmgc_heap *heap)
{
	/* Pairs with scan_thread(): the time is not an earlier thread's. */
	pid_t pid = smp_load_acquire(&heap->scan_pid);
	unsigned long since = READ_ONCE(heap->scan_since);

	return time_after(jiffies, since + BLOCKED_AFTER) ? pid : 0;
}

#define NUMBER_ATTR(name, value)                                           \
	static ssize_t name##_show(struct kobject *kobj,                   \
				   struct kobj_attribute *attr, char *buf) \
	{                                                                  \
		return sysfs_emit(buf, "%llu\n", (u64)(value));            \
	}                                                                  \
	static struct kobj_attribute name##_attr = __ATTR_RO(name)

#define STAT_ATTR(name) \
	NUMBER_ATTR(name, READ_ONCE(heap_of(kobj)->gc.stats.name))

STAT_ATTR(live_bytes);
STAT_ATTR(epochs);
STAT_ATTR(objects_freed);
STAT_ATTR(cycles_freed);
STAT_ATTR(cycle_objects_freed);
STAT_ATTR(cycle_traces);
STAT_ATTR(counts_repaired);
STAT_ATTR(ring_overflows);
NUMBER_ATTR(resident_bytes, gc_host_resident(&heap_of(kobj)->gc.host));
NUMBER_ATTR(max_bytes, heap_of(kobj)->gc.layout.max_bytes);
NUMBER_ATTR(processes, READ_ONCE(heap_of(kobj)->nr_attached));
NUMBER_ATTR(max_pause_ns, atomic64_read(&heap_of(kobj)->max_pause_ns));
NUMBER_ATTR(max_wait_ns, atomic64_read(&heap_of(kobj)->gc.stats.max_wait_ns));
NUMBER_ATTR(blocked_by, blocked_by(heap_of(kobj)));

static ssize_t policy_show(struct kobject *kobj, struct kobj_attribute *attr,
			   char *buf)
{
	return sysfs_emit(buf, "%s\n", heap_of(kobj)->gc.policy->name);
}

static struct kobj_attribute policy_attr = __ATTR_RO(policy);

static struct attribute *heap_attrs[] = {
	&live_bytes_attr.attr,
	&resident_bytes_attr.attr,
	&max_bytes_attr.attr,
	&epochs_attr.attr,
	&policy_attr.attr,
	&processes_attr.attr,
	&objects_freed_attr.attr,
	&cycles_freed_attr.attr,
	&cycle_objects_freed_attr.attr,
	&cycle_traces_attr.attr,
	&counts_repaired_attr.attr,
	&ring_overflows_attr.attr,
	&max_pause_ns_attr.attr,
	&max_wait_ns_attr.attr,
	&blocked_by_attr.attr,
	NULL,
};

static const struct attribute_group heap_group = { .attrs = heap_attrs };

const struct attribute_group *shmgc_heap_groups[] = { &heap_group, NULL };
