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

/* Returns the DECLARED_ flags of the process, or 0 if it has never declared roots. */
static inline uint64_t declared_flags(const struct heap *heap)
{
	const struct mapping *mapping = mapping_of(heap);

	/* Pairs with shmgc_add_roots(), so that the private snoop map is seen. */
	return mapping ? __atomic_load_n(&mapping->declared, __ATOMIC_ACQUIRE) :
			 0;
}

static inline void root_store(struct heap *heap, void *root, const void *value)
{
	const struct shmgc_control *control = heap->fast.control;
	uint64_t flags = declared_flags(heap);
	uint64_t epoch;

	if (!flags) {
		__atomic_store_n((const void **)root, value, __ATOMIC_RELEASE);
		return;
	}
	/* This is the first try of the loop in root_store.c, if it need not snoop. */
	epoch = __atomic_load_n(&control->epoch, __ATOMIC_ACQUIRE);
	if (__builtin_expect(__atomic_load_n(&control->snooping,
					     __ATOMIC_ACQUIRE) ||
				     flags & DECLARED_WITHOUT_RSEQ ||
				     !try_store_in_epoch(&heap->fast, epoch,
							 root, value),
			     0))
		shmgc_impl_root_store_slow(heap, root, value);
}

#endif
