/* SPDX-License-Identifier: MIT */
/* A snapshot that has been read and checked, for restore.c to build a heap from. */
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

/* @loaded is zero but for its source. Returns 0 or -1. */
int shmgc_impl_load(struct loaded *loaded);
/* These name the file, and return -1. */
int shmgc_impl_fail_read(const struct loaded *loaded, int error);
int shmgc_impl_refuse(const struct loaded *loaded, int error,
		      const char *fault);

/* Zeroed, and in huge pages if possible: it is large, and is read at random. */
void *shmgc_impl_map_private(size_t size);
void shmgc_impl_unmap_private(void *memory, size_t size);

#endif
