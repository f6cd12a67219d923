/* SPDX-License-Identifier: MIT */
/* Finding the object that an address is in. */
#ifndef SHMGC_HEAP_OBJECT_H
#define SHMGC_HEAP_OBJECT_H

#include "base/handle.h"

/* The room for one object. Whether an object is in it is not known. */
struct slot {
	char *start;
	size_t size;
	uint32_t type; /* its id */
	bool flex; /* as SHMGC_SPAN_FLEX */
};

/*
 * Learns where a new handle's span table is. If that fails, each lookup makes a
 * request, and reports what is wrong.
 */
void shmgc_impl_locate_span_table(struct heap *heap);

/*
 * Finds the slot that @address is in, which lies wholly among the heap's objects.
 * Returns 0, or -1 with an error that says "cannot @what".
 */
int shmgc_impl_find_slot(struct heap *heap, const void *address,
			 const char *what, struct slot *slot);

#endif
