/* SPDX-License-Identifier: MIT */
/* The types of the objects that the containers are made of. */
#ifndef SHMGC_CONTAINERS_PART_TYPE_H
#define SHMGC_CONTAINERS_PART_TYPE_H

#include "base/handle.h"

/* The layout of such a type. Its alignment is that of a pointer. */
struct part_type {
	const char *name; /* in brackets, so that no struct can have it */
	size_t size;
	size_t nr_fields;
	struct shmgc_field fields[2];
};

/*
 * Returns the type for @part, or NULL on failure. The first call registers it, and
 * caches it in @known, which is a field of the handle.
 */
static inline const struct shmgc_type *part_type(
	struct heap *heap, const struct part_type *part,
	const struct shmgc_type **known)
{
	/* Pairs with the release below. */
	const struct shmgc_type *type = __atomic_load_n(known,
							__ATOMIC_ACQUIRE);

	if (type)
		return type;
	type = shmgc_register_type(&heap->fast, part->name, part->size,
				   sizeof(void *), part->fields,
				   part->nr_fields);
	if (type)
		__atomic_store_n(known, type, __ATOMIC_RELEASE);
	return type;
}

#endif
