/* SPDX-License-Identifier: MIT */
/* The library's private half of a handle, and addresses within a heap's mapping. */
#ifndef SHMGC_BASE_HANDLE_H
#define SHMGC_BASE_HANDLE_H

#include <assert.h>
#include <shmgc.h>

#include "base/mapping.h"

#define TYPE_BUCKETS 256
#define NR_MAP_TYPES 4

struct host;
struct type;

/*
 * What one call of shmgc_open() returns. Handles of the same heap share its mapping.
 * A field is constant once the handle is open, unless its comment says otherwise.
 *
 * A program may pass a handle to a copy of the library from another release, so the
 * layout is ABI. New members go at the end, and are used only if handle_has() them.
 */
struct heap {
	struct shmgc_heap fast; /* the part that the inline calls read */
	struct shmgc_layout layout;
	struct heap *next; /* in shared->handles; under the library's lock */
	/*
	 * The operations of the copy that opened the handle, which may since have been
	 * unloaded. Once the handle is open, use shmgc_impl_host_of().
	 */
	const struct host *host;
	/*
	 * The heap's descriptor, or -1. It is read atomically, and replaced under the
	 * library's lock if the program has closed it.
	 */
	int fd;
	/* The size of this struct in the copy that opened it; 0 in the first release. */
	uint32_t size;
	uint64_t id; /* shmgcd's number for the heap; 0 under the module */
	/* shmgcd's process id, or 0 if unknown. A fork may clear it in the child. */
	pid_t server;
	bool orphaned; /* atomic: shmgcd has died */
	bool writable;
	bool has_rseq; /* glibc has registered it; false in the first release */
	/* The types of shmgc_new_bytes() and shmgc_new_refs(). */
	struct type *bytes, *refs;
	/* The containers' types. Each is NULL until first used, and set atomically. */
	const struct shmgc_type *queue_node;
	const struct shmgc_type *map_types[NR_MAP_TYPES];
	/* The registered types, hashed by name. Lock-free, and only added to. */
	struct type *types[TYPE_BUCKETS];
	/* The first release's handles end here. */
	struct mapping *mapping; /* read it with mapping_of() */
	bool is_strict; /* it was opened with SHMGC_CHECK=strict */
	/* Atomic: the warnings that shmgc_verify() has reported. */
	uint32_t nr_warned;
	/* NULL if the host has no span table, or if this process cannot read it. */
	const struct shmgc_span_entry *span_table;
	unsigned int span_shift; /* an entry covers 2^span_shift bytes */
};

static_assert(offsetof(struct heap, mapping) == 2256, "struct heap is ABI");

#define handle_has(heap, member) ((heap)->size > offsetof(struct heap, member))

/* Returns NULL if the first release of the library opened the handle. */
static inline struct mapping *mapping_of(const struct heap *heap)
{
	return handle_has(heap, mapping) ? heap->mapping : NULL;
}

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

static inline bool is_under_daemon(const struct heap *heap)
{
	return heap->id;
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
