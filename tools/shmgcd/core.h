/* SPDX-License-Identifier: GPL-2.0 */
/* Serving the processes that want a heap's objects in their core files. */
#ifndef SHMGCD_CORE_H
#define SHMGCD_CORE_H

#include "attach.h"
#include "scan/round.h"

/* Gives a process a new map of the committed pages. Returns the map's descriptor. */
int core_map_new(struct attachment *attachment);
void core_map_free(struct attachment *attachment);

/*
 * Each tells the processes of a change to @host->committed, in the pages from @page to @end.
 * The first also waits until they have acted on it, or fails with -ENOMEM.
 */
int core_note_commit(struct gc_host *host, u64 page, u64 end);
void core_note_decommit(struct gc_host *host, u64 page, u64 end);

/* Waits while a process that has a map is dumping core. The collector calls it. */
void core_wait_for_dump(struct attachment *attachment, struct round *round);

#endif
