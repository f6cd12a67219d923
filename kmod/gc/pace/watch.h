/* SPDX-License-Identifier: GPL-2.0 */
/* Watches: a host's way to hear of one event, with no thread that waits for it. */
#ifndef SHMGC_GC_WATCH_H
#define SHMGC_GC_WATCH_H

#include "gc/base/table.h"

void gc_watches_finalized(struct gc_heap *heap, u64 type);
void gc_watches_collected(struct gc_heap *heap, bool full, u64 ticket);

#endif
