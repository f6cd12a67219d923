/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Weak entries: one for each weak reference, and one for each object that is registered
 * for finalization.
 *
 * An entry has one or two "ends": its own object, and a weak reference's target. To a
 * policy, each end is one more reference from outside the heap. Only reference
 * processing, which begins a full collection, ignores those references. So no policy
 * can free what a weak read or a finalization queue may yet return. See
 * docs/design/weak.md.
 */
#ifndef SHMGC_GC_WEAK_ENTRY_H
#define SHMGC_GC_WEAK_ENTRY_H

#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/space/type.h"
#include "gc/work/job.h"

/* Is added to the key of a finalization. An object's address is a multiple of 16. */
#define GC_KEY_FINAL 1

struct gc_weak_entry {
	/* The key is the address of the weak reference, or of the registered object. */
	struct gc_node node;
	/* In weak.fresh, under roots.lock, and afterwards in the collector's lists. */
	struct list_head link;
	/* roots.lock: in weak.rescued, a type's finalization queue, or weak.popped. */
	struct list_head pending;
	u64 views; /* weak.views when the entry was made */
	union {
		u64 target; /* of a weak reference */
		/* Of a registered object; NULL once it is queued. */
		struct gc_type *type;
	};
};

static inline bool gc_weak_entry_is_reference(const struct gc_weak_entry *entry)
{
	return !(entry->node.key & GC_KEY_FINAL);
}

/*
 * Says whether a registered object has been queued for finalization, even if it has
 * been popped since. Only the collector, which does the queueing, may ask.
 */
static inline bool gc_weak_entry_is_queued(const struct gc_weak_entry *entry)
{
	return !gc_weak_entry_is_reference(entry) && !entry->type;
}

static inline u64 gc_weak_entry_object(const struct gc_weak_entry *entry)
{
	return entry->node.key & ~(u64)GC_KEY_FINAL;
}

void gc_weak_init(struct gc_heap *heap);
void gc_weak_destroy(struct gc_heap *heap);

/* Under roots.lock, hides an entry from requests. Only the collector frees one. */
void gc_weak_entry_unlist(struct gc_heap *heap, struct gc_weak_entry *entry);
/* Ends an entry that is in no finalization queue. gc_weak_update() then frees it. */
void gc_weak_entry_cut(struct gc_heap *heap, struct gc_weak_entry *entry);

/* Fixes which entries the view has. With @full, reads start to rescue their targets. */
void gc_weak_begin_view(struct gc_heap *heap, bool full);
/* Brings weak.kept up to the view. Returns true if gc_process_references() must follow. */
bool gc_weak_end_view(struct gc_heap *heap);
/*
 * Calls @gain on the ends of the entries that this view has added, and @lose, unless it is
 * NULL, on those of the entries that have ended. Each collection calls it once.
 */
void gc_weak_update(struct gc_heap *heap, gc_object_fn *gain,
		    gc_object_fn *lose);
/* Calls @fn on the ends of every entry, which are roots for a trace of the old objects. */
void gc_weak_visit(struct gc_heap *heap, gc_object_fn *fn);
/* Says whether the entries alone may be keeping enough garbage for a full collection. */
bool gc_weak_needs_processing(struct gc_heap *heap);

#endif
