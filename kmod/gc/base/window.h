/* SPDX-License-Identifier: GPL-2.0 */
/* The addresses that a host's heaps have. See "Addresses" in docs/design/mapping.md. */
#ifndef SHMGC_GC_WINDOW_H
#define SHMGC_GC_WINDOW_H

#include "gc/gc.h"

/* A heap takes a whole number of these. */
#define GC_WINDOW_UNIT BIT_ULL(30)

/*
 * Returns the start of @units free units, which are then in use, or 0 if there are none.
 * The callers of these two functions hold heap.c's window_lock.
 */
u64 gc_window_take(unsigned long units);
void gc_window_return(u64 start, unsigned long units);

/* Whether @address is a heap's, or has ever been. It needs no lock. */
bool gc_window_was_taken(u64 address);

#endif
