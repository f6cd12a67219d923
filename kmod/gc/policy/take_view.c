// SPDX-License-Identifier: GPL-2.0
/*
 * The sliding view: what each pointer field held as the last epoch ended, and
 * the roots that make it safe to collect by. See docs/design/protocol.md.
 */
#include "gc/save/save.h"
#include "gc/weak/entry.h"
#include "gc/view/card.h"

static void set_snooping(struct gc_heap *heap, bool on)
{
	/* The wavefront publishes "on", and "off" may be seen late. */
	WRITE_ONCE(heap->control->snooping, on);
	/* Pairs with the barrier's read: the mark is tested after the flip. */
	smp_store_release(&heap->control->gate,
			  on ? SHMGC_GATE_CLOSED : SHMGC_DIRTY(heap->epoch));
	gc_roots_set_snooping(heap, on);
}

static void flip_epoch(struct gc_heap *heap)
{
	struct gc_space *space = &heap->space;

	mutex_lock(&space->lock);
	WRITE_ONCE(heap->epoch, heap->epoch + 1);
	/* Pairs with the sequences' reads: the marks and the bank are clean. */
	smp_store_release(&heap->control->epoch, heap->epoch);
	list_splice_init(&space->granted, &heap->view.young);
	heap->view.young_objects = space->granted_slots;
	space->granted_slots = 0;
	WRITE_ONCE(space->granted_bytes, 0);
	mutex_unlock(&space->lock);
	wake_up_all(&heap->pacer.progress);
}

/*
 * The four handshakes. They leave the roots in the snoop map, and the ended
 * epoch's log and spans in heap->view. With @full, no root is left over from an
 * earlier view, and the ties are judged.
 */
void gc_view_take(struct gc_heap *heap, bool full)
{
	u64 since;

	gc_note_epoch_begin(heap, full);
	if (full)
		gc_snoop_clear(heap);

	/* After this, no store goes unsnooped. */
	set_snooping(heap, true);
	gc_weak_begin_view(heap, full);
	gc_host_wavefront(&heap->host);
	gc_note_phase(heap, "snoop");

	/* After this, nothing is stored or allocated in the old epoch. */
	gc_save_flip(heap, flip_epoch);
	gc_host_wavefront(&heap->host);
	gc_regions_retire(heap);
	gc_note_phase(heap, "flip");

	/* After this, every copy that raced with such a store is in a ring. */
	gc_host_wavefront(&heap->host);
	gc_log_close(heap);
	gc_note_phase(heap, "log");

	/* The view is fixed. What it misses was snooped, or is still held. */
	since = gc_host_now();
	gc_host_scan_threads(&heap->host);
	gc_pace_note_scan(heap, gc_host_now() - since);
	set_snooping(heap, false);
	gc_weak_end_view(heap);
	gc_note_phase(heap, "scan");

	if (gc_is_checked(heap)) {
		gc_audit(heap, false);
		gc_note_phase(heap, "audit");
	}
}

void gc_view_clean(struct gc_heap *heap, const struct gc_span *span)
{
	u64 card = span->start >> SHMGC_CARD_SHIFT;
	u64 end = card + (gc_span_bytes(span) >> SHMGC_CARD_SHIFT);

	for (; card < end; card += 8) {
		gc_view_clean_card(heap, card);
		gc_step(heap);
	}
}
