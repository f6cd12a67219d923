/* SPDX-License-Identifier: GPL-2.0 */
/* Telling a client which of shmgcd's limits on memory its request has met. */
#ifndef SHMGCD_BASE_SHORTAGE_H
#define SHMGCD_BASE_SHORTAGE_H

#include "base/kernel.h"

/*
 * These record, for this thread's next reply, that it could not map @addresses bytes or
 * use @memory bytes, or that a file has reached RLIMIT_FSIZE. They return -ENOMEM.
 */
int shortage_note(u64 addresses, u64 memory);
int shortage_note_file_size(void);
/* Returns the flags for a reply that has @error, and forgets what was recorded. */
u32 shortage_flags(int error);
/* Whether some limit keeps shmgcd from getting @bytes more of private memory. */
bool is_short_of_memory(size_t bytes);
/* Says what to do about the limit, if any, that has left no memory to start with. */
const char *shortage_at_start(void);

/* Returns the size of RAM, or less if shmgcd's limits have no room for such a heap. */
u64 usable_ram(void);

#endif
