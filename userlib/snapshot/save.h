/* SPDX-License-Identifier: MIT */
/* Saving to a stream, for the shmgc command. */
#ifndef SHMGC_SNAPSHOT_SAVE_H
#define SHMGC_SNAPSHOT_SAVE_H

#include <shmgc.h>

/*
 * Writes a snapshot to the descriptor @stream, which need not be seekable, and calls
 * @progress as it goes. @path is only a name for messages. Returns 0 or -1.
 */
int shmgc_impl_save_stream(struct shmgc_heap *heap, int stream,
			   const char *path,
			   void (*progress)(uint64_t done, uint64_t total));

#endif
