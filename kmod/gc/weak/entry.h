/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Ties: weak references, and objects that are registered for finalization.
 *
 * To a policy, each end of a tie is one more reference from outside the heap. Only
 * a judgement, which begins a full collection, looks past them. So no policy can
 * free what a weak read or a finalization queue may yet return. See docs/design/weak.md.
 */
#ifndef SHMGC_GC_TIE_H
#define SHMGC_GC_TIE_H

#include "gc/work/job.h"

/* Added to the address in a key. Objects start on a granule. */
#define GC_KEY_FINAL 1

struct gc_weak_entry {
	/* The key is the weak reference, or the registered object. */
	struct gc_node entry;
	/* The collector's, once it has left ties.fresh. */
	struct list_head link;
	struct list_head pending; /* roots.lock: if rescued, queued or popped */
	u64 views; /* ties.views when it was made */
	union {
		u64 target; /* of a weak reference */
		struct gc_type *type; /* of the object; NULL once queued */
	};
};

static inline bool gc_weak_entry_is_reference(const struct gc_weak_entry *tie)
{
	return !(tie->entry.key & GC_KEY_FINAL);
}

/* For the collector, which alone queues them. It may have been popped since. */
static inline bool gc_weak_entry_is_queued(const struct gc_weak_entry *tie)
{
	return !gc_weak_entry_is_reference(tie) && !tie->type;
}

static inline u64 gc_weak_entry_object(const struct gc_weak_entry *tie)
{
	return tie->entry.key & ~(u64)GC_KEY_FINAL;
}

/* weak.c */
bool gc_type_is_weak(const struct gc_type *type);
u64 gc_weak_target(struct gc_heap *heap, u64 weak);
bool gc_final_any(struct gc_heap *heap, u64 type_id);
void gc_weak_entry_unlist(struct gc_heap *heap, struct gc_weak_entry *tie);

/* tie.c */
void gc_weak_create(struct gc_heap *heap);
void gc_weak_destroy(struct gc_heap *heap);
void gc_weak_begin_view(struct gc_heap *heap, bool full);
void gc_weak_end_view(struct gc_heap *heap);
void gc_weak_entry_cut(struct gc_heap *heap, struct gc_weak_entry *tie);
/* Each collection calls this once, as it takes its roots. @lose may be NULL. */
void gc_weak_update(struct gc_heap *heap, gc_object_fn *gain,
		    gc_object_fn *lose);
/* A trace of the old generation starts from these too. */
void gc_weak_visit(struct gc_heap *heap, gc_object_fn *fn);
bool gc_weak_needs_processing(struct gc_heap *heap);

/* judge.c */
void gc_process_references(struct gc_heap *heap);
bool gc_was_reached(struct gc_heap *heap, u64 address);

#endif
