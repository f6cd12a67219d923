/* SPDX-License-Identifier: MIT */
/* Writing a word outside the heap, which may be a declared root. */
#ifndef SHMGC_HEAP_ROOT_STORE_H
#define SHMGC_HEAP_ROOT_STORE_H

#include "base/handle.h"

void shmgc_impl_root_store(struct heap *heap, void *root, const void *value);
bool shmgc_impl_root_cas(struct heap *heap, void *root, const void *expected,
			 const void *value);
/* Snoops what the @count words at @roots point to, if a view is being taken. */
void shmgc_impl_snoop_roots(struct heap *heap, const void *const *roots,
			    size_t count);

#endif
