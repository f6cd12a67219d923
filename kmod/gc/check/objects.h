/* SPDX-License-Identifier: GPL-2.0 */
/* The slips that are inside a checked heap's objects. */
#ifndef SHMGC_GC_CHECK_OBJECTS_H
#define SHMGC_GC_CHECK_OBJECTS_H

#include "gc/base/state.h"

/*
 * Warns of each word that is no field, is in an object in use, and points at an object
 * that nothing keeps. It follows gc_reach().
 */
void gc_check_plain_words(struct gc_heap *heap);
/*
 * Warns of each field that points at memory outside the heap. The @last search, of a heap
 * that nobody uses any more, also covers the objects that are newer than the view.
 */
void gc_check_fields(struct gc_heap *heap, bool last);

#endif
