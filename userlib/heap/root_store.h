/* SPDX-License-Identifier: MIT */
/* Writing a word outside the heap, which may be a declared root. */
#ifndef SHMGC_HEAP_ROOT_STORE_H
#define SHMGC_HEAP_ROOT_STORE_H

#include "base/handle.h"
#include "heap/arch/x86/root_store.h"

void shmgc_impl_root_store_slow(struct heap *heap, void *root,
				const void *value);
bool shmgc_impl_root_cas(struct heap *heap, void *root, const void *expected,
			 const void *value);
/* Snoops what the @count words at @roots point to, if a view is being taken. */
void shmgc_impl_snoop_roots(struct heap *heap, const void *const *roots,
			    size_t count);

/* This is the first try of the slow path's loop, for when there is nothing to snoop. */
static inline void root_store(struct heap *heap, void *root, const void *value)
{
	const struct shmgc_control *control = heap->fast.control;
	uint64_t epoch = __atomic_load_n(&control->epoch, __ATOMIC_ACQUIRE);

	if (__builtin_expect(__atomic_load_n(&control->snooping,
					     __ATOMIC_ACQUIRE) ||
				     !heap->has_rseq ||
				     !try_store_in_epoch(&heap->fast, epoch,
							 root, value),
			     0))
		shmgc_impl_root_store_slow(heap, root, value);
}

#endif
