/* SPDX-License-Identifier: GPL-2.0 */
/* A heap's memory. */
#ifndef SHMGCD_MEMORY_H
#define SHMGCD_MEMORY_H

#include "gc/host.h"

#define HUGE_BYTES (2UL << 20)

/* Tunes malloc for the collector. */
void memory_init(void);
/* Adds to the memory that the heap is known to have. */
void memory_account(struct gc_host *host, s64 bytes);
/* These count the heaps. @resident is what the heap had before it was freed. */
void memory_note_heap_made(void);
void memory_note_heap_freed(s64 resident);
/* Has malloc give memory back to the system, if the heap has shrunk a lot. */
void memory_trim(struct gc_host *host);
/* Returns a new descriptor of the heap's file, for a client to map. */
int memory_share(struct gc_host *host, bool writable);
/* Unmaps and closes whatever gc_host_reserve() has set up. */
void memory_release(struct gc_host *host);

#endif
