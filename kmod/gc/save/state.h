/* SPDX-License-Identifier: GPL-2.0 */
/* The part of struct gc_heap that save/ writes. */
#ifndef SHMGC_GC_SAVE_STATE_H
#define SHMGC_GC_SAVE_STATE_H

#include "gc/gc.h"

struct gc_saves {
	/* roots.lock: waiting for a collection, oldest first. */
	struct list_head queue;
	/* The collector's: the one that this collection serves. */
	struct gc_save *serving;
};

#endif
