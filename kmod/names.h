/* SPDX-License-Identifier: GPL-2.0 */
/* The names of heaps, and their directories in sysfs. */
#ifndef SHMGC_NAMES_H
#define SHMGC_NAMES_H

#include <linux/mutex.h>

#include "heap.h"

/*
 * Protects every set of names. heap.c holds it across a lookup and the change
 * that depends on it.
 */
extern struct mutex shmgc_names_lock;

int shmgc_names_init(void);
void shmgc_names_exit(void);
void shmgc_names_reap_later(void);
u32 shmgc_namespace_number(void);
int shmgc_directory_add(struct shmgc_heap *heap, const char *name);

/* The shmgc_name_*() functions need shmgc_names_lock. */
struct shmgc_heap *shmgc_name_find(const char *name);
int shmgc_name_add(struct shmgc_heap *heap, const char *name);
int shmgc_name_remove(struct shmgc_heap *heap);

#endif
