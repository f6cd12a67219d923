/* SPDX-License-Identifier: MIT */
/* Copying memory that has pointer fields in it. */
#ifndef SHMGC_HEAP_MOVE_H
#define SHMGC_HEAP_MOVE_H

#include "heap/type.h"

/*
 * Copies @bytes as memmove() does, and the fields among them as shmgc_store() does.
 * A value of @type begins every @stride bytes, and what follows it is its tail. The
 * caller has validated all this.
 */
void shmgc_impl_move(const struct type *type, void *to, const void *from,
		     size_t bytes, size_t stride);

#endif
