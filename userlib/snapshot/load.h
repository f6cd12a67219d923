/* SPDX-License-Identifier: MIT */
/* A snapshot that has been read and validated, for restore.c to build a heap from. */
#ifndef SHMGC_LOAD_H
#define SHMGC_LOAD_H

#include "snapshot/parse.h"
#include "snapshot/source.h"

struct loaded {
	const struct snapshot_source *source;
	char *bytes; /* for the caller to unmap, even after a failure */
	size_t size;
	struct snapshot snapshot;
};

/*
 * Reads and validates loaded->source. The rest of @loaded must be zero. Returns
 * 0, or sets the last error and returns -1.
 */
int shmgc_impl_load(struct loaded *loaded);
/* Sets the last error to say that the file cannot be read, and returns -1. */
int shmgc_impl_fail_read(const struct loaded *loaded, int error);
/* Sets the last error to the file's name and then @fault, and returns -1. */
int shmgc_impl_refuse(const struct loaded *loaded, int error,
		      const char *fault);

/*
 * Returns zeroed memory with one spare byte, or NULL. It asks for huge pages,
 * since a restore reads large tables at random.
 */
void *shmgc_impl_map_private(size_t size);
void shmgc_impl_unmap_private(void *memory, size_t size);

#endif
