// SPDX-License-Identifier: GPL-2.0
/*
 * Retiring the regions of an epoch that has ended. What processes left unallocated in
 * them is freed with the dead young objects, and tells how large the class's next
 * refills should be.
 */
#include "gc/alloc/retire.h"
#include "gc/alloc/shelf.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/pace/pace.h"
#include "gc/space/audit.h"
#include "gc/space/object.h"
#include "gc/space/span.h"
#include "gc/space/type.h"
#include "gc/view/sweep.h"

/*
 * Records that @run was left in a region. A span's runs are used in the order of their
 * addresses, so no later slot of its span was allocated either.
 */
static void note_unused(struct gc_heap *heap, u64 run)
{
	struct gc_object first;

	if (gc_is_checked(heap))
		gc_audit_note_unused(heap, run);
	if (run % BIT(SHMGC_RUN_SHIFT) &&
	    gc_resolve(heap, run >> SHMGC_RUN_SHIFT, &first) &&
	    first.span->young)
		first.span->first_unused = min(first.span->first_unused,
					       first.slot);
}

/*
 * Empties a region, and returns how many slots were left in it, up to @most. A process
 * may have written anything there, so that is only a hint.
 */
static u64 retire_region(struct gc_heap *heap, struct shmgc_region *region,
			 u64 most)
{
	u64 unused = READ_ONCE(region->run) % BIT(SHMGC_RUN_SHIFT);
	u64 run = READ_ONCE(region->next);
	struct gc_object first;

	note_unused(heap, READ_ONCE(region->run));
	while (unused < most && run % BIT(SHMGC_RUN_SHIFT) &&
	       gc_resolve(heap, run >> SHMGC_RUN_SHIFT, &first)) {
		note_unused(heap, run);
		unused += run % BIT(SHMGC_RUN_SHIFT);
		run = READ_ONCE(*gc_word(heap, gc_start(first)));
		gc_step(heap);
	}
	WRITE_ONCE(region->run, 0);
	WRITE_ONCE(region->next, 0);
	return min(unused, most);
}

/* Empties a class's regions of the ended epoch's parity, on every CPU. */
static void retire_class(struct gc_heap *heap, struct gc_class *class)
{
	u64 bank = ~heap->epoch & 1, *granted = &class->granted_bytes[bank];
	u64 slots = *granted / class->shape.size, used = slots;
	u32 nr_cpus = 0;

	for (; bank < gc_host_cpus() * 2; bank += 2) {
		u64 offset = class->regions + (bank << SHMGC_BANK_SHIFT);
		struct shmgc_region *region = gc_host_address(&heap->host,
							      offset);

		if (!READ_ONCE(region->run) && !READ_ONCE(region->next))
			continue;
		nr_cpus++;
		used -= retire_region(heap, region, used);
	}
	gc_pace_note_unused(heap, (slots - used) * class->shape.size);
	WRITE_ONCE(class->nr_cpus, nr_cpus);
	gc_view_note_unused(heap, slots - used);
	WRITE_ONCE(*granted, 0);
	WRITE_ONCE(class->used_bytes, used * class->shape.size);
	WRITE_ONCE(class->retired_epoch, heap->epoch);
}

void gc_regions_retire(struct gc_heap *heap)
{
	struct gc_span *span;
	u32 nr_cpus = 1;

	gc_supply_retire(heap);
	list_for_each_entry(span, &heap->view.young, link) {
		span->young = true;
		span->first_unused = span->nr_slots;
		gc_step(heap);
	}
	list_for_each_entry(span, &heap->view.young, link) {
		if (span->class && span->class->retired_epoch != heap->epoch) {
			retire_class(heap, span->class);
			nr_cpus = max(nr_cpus, span->class->nr_cpus);
		}
		gc_step(heap);
	}
	gc_pace_note_cpus(heap, nr_cpus);
}
