/* SPDX-License-Identifier: GPL-2.0 */
/* The collector's half of SHMGC_CHECK. */
#ifndef SHMGC_GC_SPACE_AUDIT_H
#define SHMGC_GC_SPACE_AUDIT_H

#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/space/span.h"

/*
 * Compares each word of each object with its shadow, and logs the mistakes. It follows
 * each view, before anything is freed by it. The @last audit, of a heap that nobody uses
 * any more, also covers the objects that are newer than the view.
 */
void gc_audit(struct gc_heap *heap, bool last);
/* Copies out the mistake that a verification should report. False if there is none. */
bool gc_audit_report(struct gc_heap *heap, struct shmgc_verify_args *mistake);
/* Poisons the free slots of a span that the caller keeps from being granted. */
void gc_poison(struct gc_heap *heap, struct gc_span *span);
/*
 * Records that no object was allocated in a @run of the ended epoch. A pointer to such a
 * slot is the end of the object before it, and no slip.
 */
void gc_audit_note_unused(struct gc_heap *heap, u64 run);

/*
 * Returns the offset to report: within one element of an array of structs, or else
 * within the whole object.
 */
u64 gc_offset_in_type(struct gc_object object, u64 offset);
/* Cleans a report for a terminal, since a name may have any byte in it. */
void gc_make_printable(char *text);

/*
 * A slot that was granted and never allocated may still have the link to its region's
 * next run in it. That is no program's write.
 */
static inline bool gc_is_run(struct gc_heap *heap, u64 value)
{
	return gc_offset(heap, value >> SHMGC_RUN_SHIFT) <
	       heap->layout.max_bytes;
}

#endif
