/* SPDX-License-Identifier: GPL-2.0 */
/* Writing a snapshot. shmgc_snapshot.h has the format. */
#ifndef SHMGC_GC_SAVE_SNAPSHOT_H
#define SHMGC_GC_SAVE_SNAPSHOT_H

#include "gc/base/state.h"
#include "gc/gc.h"

/*
 * Writes all that the names reach in the last view. The collector calls it between
 * collections. A failure sets save->err.
 */
void gc_snapshot(struct gc_heap *heap, struct gc_save *save);

#endif
