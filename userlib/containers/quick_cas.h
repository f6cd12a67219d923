/* SPDX-License-Identifier: MIT */
/* A fast path for shmgc_cas(), which is in line and does not prepare to snoop. */
#ifndef SHMGC_CONTAINERS_QUICK_CAS_H
#define SHMGC_CONTAINERS_QUICK_CAS_H

#include "base/handle.h"
#include "containers/arch/x86/cas.h"
#include "heap/barrier.h"

/*
 * Does what shmgc_cas() does. While no view is being taken, it logs the card if need be,
 * and then swaps by the rule of the fast store. Anything else goes to the whole barrier.
 *
 * The instructions that this saves matter beyond their own time: with few enough, the
 * processor starts the next write's cache misses while it waits for those of this one.
 */
static inline __attribute__((always_inline)) bool quick_cas(
	struct heap *heap, void *field, const void *expected, const void *value)
{
	const struct shmgc_control *control = heap->fast.control;
	size_t offset = (uintptr_t)field - heap->fast.objects;
	const uint8_t *mark = shmgc_impl_mark(&heap->fast, offset);
	bool swapped;

	/* These loads only pick a path. The sequences decide for themselves. */
	if (__builtin_expect(offset < heap->fast.fast_bytes &&
				     !__atomic_load_n(&control->snooping,
						      __ATOMIC_RELAXED),
			     1)) {
		if (__atomic_load_n(mark, __ATOMIC_RELAXED) !=
		    __atomic_load_n(&control->gate, __ATOMIC_RELAXED))
			shmgc_impl_log_card(heap, field);
		if (cas_dirty(&heap->fast, mark, field, expected, value,
			      &swapped))
			return swapped;
	}
	return shmgc_impl_cas(&heap->fast, field, expected, value);
}

#endif
