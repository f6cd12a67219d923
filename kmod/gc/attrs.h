/* SPDX-License-Identifier: GPL-2.0 */
/* The statistics that a request returns. gc.h has those that a host shows as files. */
#ifndef SHMGC_GC_ATTRS_H
#define SHMGC_GC_ATTRS_H

#include "gc/base/state.h"

/* Serves SHMGC_IOC_STATS. */
void gc_get_stats(struct gc_heap *heap, struct shmgc_stats_args *args);

#endif
