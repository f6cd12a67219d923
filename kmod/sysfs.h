/* SPDX-License-Identifier: GPL-2.0 */
/* The files in a heap's sysfs directory. */
#ifndef SHMGC_SYSFS_H
#define SHMGC_SYSFS_H

#include <linux/kobject.h>
#include <linux/sysfs.h>

#include "compat.h"

extern const struct attribute_group *shmgc_heap_groups[];
extern const struct sysfs_ops shmgc_sysfs_ops;
void shmgc_sysfs_init(void);
void shmgc_sysfs_owner(OWNED_KOBJECT *kobj, kuid_t *uid, kgid_t *gid);

#endif
