/* SPDX-License-Identifier: MIT */
/* Declaring a type to the collector. */
#ifndef SHMGC_HEAP_DECLARE_H
#define SHMGC_HEAP_DECLARE_H

#include "base/handle.h"

/* A type as the caller describes it. */
struct layout {
	const char *name;
	/* For an instantiation of a C++ template, the type as it is spelt. Else NULL. */
	const char *alias;
	uint32_t version;
	size_t size, align;
	const struct shmgc_field *fields;
	size_t nr_fields;
	const char *field_names;
};

/* Returns the number of pointers in a field that a caller gave, or 0 if it is flexible. */
static inline uint64_t count_of(const struct shmgc_field *field)
{
	return field->count & ~SHMGC_FIELD_UNION;
}

/*
 * Validates a layout, and registers it and its notes, or finds it registered. Returns
 * the type's id, or -1 on failure.
 */
int shmgc_impl_declare(struct heap *heap, const struct layout *layout);

#endif
