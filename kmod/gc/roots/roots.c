// SPDX-License-Identifier: GPL-2.0
/*
 * The roots that the collector keeps itself: names, pins and temporary roots. All that
 * exist when snooping begins are snooped then, and any that is added before it ends is
 * snooped as it is added.
 */
#include "gc/base/state.h"
#include "gc/roots/names.h"
#include "gc/roots/pins.h"
#include "gc/roots/roots.h"
#include "gc/roots/temp.h"

void gc_roots_init(struct gc_heap *heap)
{
	mutex_init(&heap->roots.lock);
	INIT_LIST_HEAD(&heap->roots.pins);
	INIT_LIST_HEAD(&heap->roots.temps);
}

void gc_roots_set_snooping(struct gc_heap *heap, bool on)
{
	mutex_lock(&heap->roots.lock);
	WRITE_ONCE(heap->roots.snooping, on);
	if (on) {
		gc_names_snoop(heap);
		gc_pins_snoop_all(heap);
		gc_temp_roots_snoop(heap);
	}
	mutex_unlock(&heap->roots.lock);
}
