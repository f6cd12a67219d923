/* SPDX-License-Identifier: GPL-2.0 */
/* A hash table of lists, for keys such as process ids, whose low bits vary. */
#ifndef SHMGCD_BASE_BUCKETS_H
#define SHMGCD_BASE_BUCKETS_H

#include "base/list.h"

#define NR_BUCKETS 4096

/* A table of zeros is empty, and takes no memory until it is used. */
struct buckets {
	struct list_head lists[NR_BUCKETS];
};

/* Returns the list that has the items with @key, among others. It needs the table's lock. */
static inline struct list_head *bucket_of(struct buckets *buckets, u64 key)
{
	struct list_head *list = &buckets->lists[key % NR_BUCKETS];

	if (!list->next)
		INIT_LIST_HEAD(list);
	return list;
}

#endif
