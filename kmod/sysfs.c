// SPDX-License-Identifier: GPL-2.0
/* /sys/kernel/shmgc/NAME/, with a file for each statistic and setting. */
#include <linux/sysfs.h>

#include "heap.h"
#include "sysfs.h"

static struct attribute attributes[GC_NR_STATS];
static struct attribute *attribute_list[GC_NR_STATS + 1];
static const struct attribute_group group = { .attrs = attribute_list };

const struct attribute_group *shmgc_heap_groups[] = { &group, NULL };

static ssize_t show(struct kobject *kobj, struct attribute *attribute,
		    char *buf)
{
	struct shmgc_heap *heap = container_of(kobj, struct shmgc_heap, kobj);

	return gc_stat_show(heap->gc, attribute - attributes, buf);
}

static ssize_t store(struct kobject *kobj, struct attribute *attribute,
		     const char *buf, size_t count)
{
	struct shmgc_heap *heap = container_of(kobj, struct shmgc_heap, kobj);

	return gc_stat_store(heap->gc, attribute - attributes, buf) ?: count;
}

const struct sysfs_ops shmgc_sysfs_ops = { .show = show, .store = store };

/* A heap's files belong to its owner, who can therefore change its settings. */
void shmgc_sysfs_owner(OWNED_KOBJECT *kobj, kuid_t *uid, kgid_t *gid)
{
	const struct shmgc_heap *heap = container_of(kobj, struct shmgc_heap,
						     kobj);
	const struct inode *inode = file_inode(heap->host->backing);

	*uid = inode->i_uid;
	*gid = inode->i_gid;
}

/* Makes an attribute for each entry in the collector's table of statistics. */
void shmgc_sysfs_init(void)
{
	unsigned int i;

	for (i = 0; i < GC_NR_STATS; i++) {
		attributes[i].name = gc_stat_name(i);
		attributes[i].mode = gc_stat_is_setting(i) ? 0644 : 0444;
		attribute_list[i] = &attributes[i];
	}
}
