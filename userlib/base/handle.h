/* SPDX-License-Identifier: MIT */
/* The library's private half of a handle, and addresses within a heap's mapping. */
#ifndef SHMGC_BASE_HANDLE_H
#define SHMGC_BASE_HANDLE_H

#include <shmgc.h>

#define TYPE_BUCKETS 256
#define NR_MAP_TYPES 4

struct host;
struct type;

/*
 * What one call of shmgc_open() returns. Handles of the same heap share its mapping.
 * A field is constant once the handle is open, unless its comment says otherwise.
 */
struct heap {
	struct shmgc_heap fast; /* the part that the inline calls read */
	struct shmgc_layout layout;
	struct heap *next; /* in shmgc_impl_handles; under the library's lock */
	const struct host *host;
	/*
	 * The heap's descriptor, or -1. It is read atomically, and replaced under the
	 * library's lock if the program has closed it.
	 */
	int fd;
	uint64_t id; /* shmgcd's number for the heap; 0 under the module */
	/* shmgcd's process id, or 0 if unknown. A fork may clear it in the child. */
	pid_t server;
	bool orphaned; /* atomic: shmgcd has died */
	bool writable;
	/* The types of shmgc_new_bytes() and shmgc_new_refs(). */
	struct type *bytes, *refs;
	/* The containers' types. Each is NULL until first used, and set atomically. */
	const struct shmgc_type *queue_node;
	const struct shmgc_type *map_types[NR_MAP_TYPES];
	/* The registered types, hashed by name. Lock-free, and only added to. */
	struct type *types[TYPE_BUCKETS];
};

static inline struct heap *heap_of(struct shmgc_heap *heap)
{
	return (struct heap *)heap;
}

/* Whether @address is in the part of the mapping that is for objects. */
static inline bool is_in_heap(const struct shmgc_heap *heap,
			      const void *address)
{
	return (uintptr_t)address - heap->objects < heap->max_bytes;
}

/* Whether the heap was created with SHMGC_CHECK=1. */
static inline bool is_checked(const struct heap *heap)
{
	return heap->layout.shadow;
}

/* Turns an @offset from the start of the mapping into an address. */
static inline char *address_of(const struct heap *heap, uint64_t offset)
{
	return (char *)(uintptr_t)(heap->layout.base + offset);
}

static inline size_t mapping_size(const struct heap *heap)
{
	return heap->layout.objects + heap->layout.max_bytes;
}

#endif
