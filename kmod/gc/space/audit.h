/* SPDX-License-Identifier: GPL-2.0 */
/* The collector's half of SHMGC_CHECK. */
#ifndef SHMGC_GC_SPACE_AUDIT_H
#define SHMGC_GC_SPACE_AUDIT_H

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

#endif
