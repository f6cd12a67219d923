// SPDX-License-Identifier: GPL-2.0
/* /sys/kernel/shmgc/NAME/, with a file for each of the collector's statistics. */
#include <linux/sysfs.h>

#include "module.h"

static struct attribute attributes[GC_NR_STATS];
static struct attribute *attribute_list[GC_NR_STATS + 1];
static const struct attribute_group group = { .attrs = attribute_list };

const struct attribute_group *shmgc_heap_groups[] = { &group, NULL };

static ssize_t show(struct kobject *kobj, struct attribute *attribute,
		    char *buf)
{
	struct shmgc_heap *heap = container_of(kobj, struct shmgc_heap, kobj);

	return gc_stat_show(&heap->gc, attribute - attributes, buf);
}

const struct sysfs_ops shmgc_sysfs_ops = { .show = show };

void shmgc_sysfs_init(void)
{
	unsigned int i;

	for (i = 0; i < GC_NR_STATS; i++) {
		attributes[i].name = gc_stat_name(i);
		attributes[i].mode = 0444;
		attribute_list[i] = &attributes[i];
	}
}
