/* SPDX-License-Identifier: MIT */
/* The types that a handle has registered. */
#ifndef SHMGC_HEAP_TYPE_H
#define SHMGC_HEAP_TYPE_H

#include "base/handle.h"
#include "heap/declare.h"

/* Sizes go up in steps of 16 bytes to 128, and then in four steps to each doubling. */
#define NR_SIZE_CLASSES 36

/*
 * A type as one handle knows it. Once it is in the handle's table, only fast.regions
 * and regions change, and they are accessed atomically.
 *
 * Like its handle, it may be passed to a copy of the library from another release, so
 * no member may move. A new one goes in the padding, which older copies leave zero.
 */
struct type {
	struct shmgc_type fast; /* the part that shmgc_new() reads */
	struct heap *heap;
	struct type *next; /* in the same bucket of heap->types */
	uint32_t id;
	size_t size, align;
	bool has_flexible_pointers;
	bool has_identity; /* a struct identity follows fields[]: see type.c */
	/*
	 * The CPUs' regions for each size class: [0] for arrays, and [1] for objects
	 * with a flexible tail. Each is NULL until its first refill.
	 */
	char *regions[2][NR_SIZE_CLASSES];
	const char *name;
	const char *field_names; /* "" unless the heap is checked */
	size_t nr_fields;
	struct shmgc_field
		fields[]; /* in the caller's order, without their flags */
};

static_assert(offsetof(struct type, fields) == 680, "struct type is ABI");

/* Drops the const, which programs see because only the cached regions change. */
static inline struct type *type_of(const struct shmgc_type *type)
{
	return (struct type *)type;
}

/* Gives a new handle the types for bytes and for references. Returns 0 or -1. */
int shmgc_impl_types_init(struct heap *heap);
void shmgc_impl_types_free(struct heap *heap);

/*
 * Registers a type of a snapshot, under exactly @layout's name. A later note may give
 * it a version, so the handle does not answer other registrations with it.
 */
const struct shmgc_type *shmgc_impl_restore_type(struct heap *heap,
						 const struct layout *layout);

/* Returns the type with this @id if the handle knows its fields' names, or NULL. */
const struct type *shmgc_impl_named_type(struct heap *heap, uint32_t id);

#endif
