// SPDX-License-Identifier: GPL-2.0
/*
 * Temporary roots. A request that returns an object adds one, and it is removed only
 * once the object's address is where a scan of the caller would find it.
 */
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/roots/roots.h"
#include "gc/roots/temp.h"

void gc_temp_root_add_locked(struct gc_heap *heap, struct gc_temp_root *temp,
			     u64 address)
{
	temp->address = address;
	list_add(&temp->link, &heap->roots.temps);
	gc_snoop_root(heap, address);
}

void gc_temp_root_add(struct gc_heap *heap, struct gc_temp_root *temp,
		      u64 address)
{
	mutex_lock(&heap->roots.lock);
	gc_temp_root_add_locked(heap, temp, address);
	mutex_unlock(&heap->roots.lock);
}

void gc_temp_root_remove(struct gc_heap *heap, struct gc_temp_root *temp)
{
	mutex_lock(&heap->roots.lock);
	list_del(&temp->link);
	mutex_unlock(&heap->roots.lock);
}

void gc_temp_roots_snoop(struct gc_heap *heap)
{
	struct gc_temp_root *temp;

	lockdep_assert_held(&heap->roots.lock);
	list_for_each_entry(temp, &heap->roots.temps, link)
		gc_snoop(heap, temp->address);
}
