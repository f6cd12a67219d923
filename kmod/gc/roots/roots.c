// SPDX-License-Identifier: GPL-2.0
/*
 * The roots that the collector keeps itself: names, pins and temporary roots. A
 * process's pins and its list of declared ranges pass to the child of a fork, and end
 * with the process.
 */
#include "gc/base/state.h"
#include "gc/roots/hold.h"
#include "gc/roots/pins.h"
#include "gc/roots/ranges.h"
#include "gc/roots/roots.h"
#include "gc/roots/temp.h"

void gc_roots_init(struct gc_heap *heap)
{
	mutex_init(&heap->roots.lock);
	INIT_LIST_HEAD(&heap->roots.temps);
	gc_holds_init(heap);
}

void gc_roots_begin_view(struct gc_heap *heap)
{
	mutex_lock(&heap->roots.lock);
	WRITE_ONCE(heap->roots.snooping, true);
	gc_temp_roots_snoop(heap);
	mutex_unlock(&heap->roots.lock);
}

/*
 * The holds are updated first. Once snooping is off, a thread that has been scanned could
 * look a name up and remove it, and the update would find no trace of it.
 */
void gc_roots_end_view(struct gc_heap *heap)
{
	gc_holds_update(heap);
	mutex_lock(&heap->roots.lock);
	WRITE_ONCE(heap->roots.snooping, false);
	mutex_unlock(&heap->roots.lock);
}

bool gc_own_roots_inherit(struct gc_heap *heap, struct gc_own_roots *child,
			  const struct gc_own_roots *parent)
{
	bool has_ranges;

	mutex_lock(&heap->roots.lock);
	child->pins = gc_pins_get(parent->pins);
	child->ranges = gc_ranges_get(parent->ranges);
	child->snoop_map = parent->snoop_map;
	child->has_declared = parent->has_declared;
	has_ranges = child->ranges;
	mutex_unlock(&heap->roots.lock);
	return has_ranges;
}

void gc_own_roots_drop(struct gc_heap *heap, struct gc_own_roots *own)
{
	mutex_lock(&heap->roots.lock);
	gc_pins_put(heap, own->pins);
	gc_ranges_put(heap, own->ranges);
	*own = (struct gc_own_roots){};
	mutex_unlock(&heap->roots.lock);
}
