/* SPDX-License-Identifier: GPL-2.0 */
/* Finding where a thread's stacks begin and end, and which of their pages are in use. */
#ifndef SHMGC_GC_ROOTS_BOUNDS_H
#define SHMGC_GC_ROOTS_BOUNDS_H

#include "gc/host.h"
#include "gc/roots/stack.h"

/* How far a stack is taken to reach from an address in it, if nothing says. */
#define GC_UNKNOWN_STACK_BYTES (8UL << 20)

struct gc_bounds {
	unsigned long start, end;
};

/* What gc_skip_unused() has learned of the pages from @start to @end. It starts as zero. */
struct gc_page_batch {
	unsigned long start, end;
	DECLARE_BITMAP(unused, GC_BATCH_PAGES);
};

/* A stack pointer is at the very end of a stack that is empty. */
static inline bool gc_is_within(const struct gc_bounds *stack, unsigned long sp)
{
	return sp >= stack->start && sp <= stack->end;
}

/*
 * Finds the stack that the thread began on. If pthread_create() made the thread, that
 * ends at the thread pointer, and so includes the static thread-locals. Overwrites
 * scan->buffer.
 */
int gc_find_own_stack(struct gc_scan *scan, struct gc_bounds *own);
/* Each guesses one bound of the undeclared stack that @inside is in. */
unsigned long gc_guess_stack_start(struct gc_scan *scan, unsigned long inside);
unsigned long gc_guess_stack_end(struct gc_scan *scan, unsigned long inside);
/*
 * Moves *@at past any pages that can have no frame in them, as far as @end. Calls that
 * share a @batch must go upwards.
 */
int gc_skip_unused(struct gc_scan *scan, struct gc_page_batch *batch,
		   unsigned long *at, unsigned long end);

#endif
