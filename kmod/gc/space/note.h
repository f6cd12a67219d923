/* SPDX-License-Identifier: GPL-2.0 */
/* Notes: the types that only say more about another type. shmgc_abi.h describes them. */
#ifndef SHMGC_GC_SPACE_NOTE_H
#define SHMGC_GC_SPACE_NOTE_H

#include "gc/base/state.h"
#include "gc/space/type.h"

/*
 * If a type that is being added is a note, records what it says in its subject. The
 * caller holds types.lock.
 */
void gc_note_apply(struct gc_heap *heap, struct gc_type *note);
/*
 * Returns the next note that gives @alias to a type, or with a NULL @note the first,
 * in no particular order. The caller holds types.lock.
 */
struct gc_type *gc_note_next_alias(struct gc_heap *heap, const char *alias,
				   struct gc_type *note);

#endif
