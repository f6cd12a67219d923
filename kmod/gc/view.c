// SPDX-License-Identifier: GPL-2.0
/*
 * The sliding view: what each pointer field held as the last epoch ended, and
 * the roots that make it safe to collect by. See docs/protocol.md.
 */
#include "view.h"

static void set_snooping(struct gc_heap *heap, bool on)
{
	/* The wavefront publishes "on", and "off" may be seen late. */
	WRITE_ONCE(heap->control->snooping, on);
	/* Pairs with the barrier's read: the mark is tested after the flip. */
	smp_store_release(&heap->control->gate,
			  on ? SHMGC_GATE_CLOSED : SHMGC_DIRTY(heap->epoch));
	gc_roots_snoop(heap, on);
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
 * epoch's log and spans in heap->view. With @fresh, no root is left over from an
 * earlier view.
 */
void gc_view_take(struct gc_heap *heap, bool fresh)
{
	if (fresh)
		gc_snoop_clear(heap);

	/* After this, no store goes unsnooped. */
	set_snooping(heap, true);
	gc_host_wavefront(&heap->host);

	/* After this, nothing is stored or allocated in the old epoch. */
	flip_epoch(heap);
	gc_host_wavefront(&heap->host);
	gc_regions_retire(heap);

	/* After this, every copy that raced with such a store is in a ring. */
	gc_host_wavefront(&heap->host);
	gc_log_close(heap);

	/* The view is fixed. What it misses was snooped, or is still held. */
	gc_host_scan_threads(&heap->host);
	set_snooping(heap, false);
}

/*
 * Clears the marks that the ended epoch left, before their value comes round
 * again. A writer may be setting this epoch's mark, which must not be lost. Each
 * mark is one bit, so one atomic operation does that for eight cards.
 */
void gc_view_clean(struct gc_heap *heap, u64 card, u64 nr_cards)
{
	u64 stale = SHMGC_DIRTY(heap->epoch - 1) * (U64_MAX / U8_MAX);
	u64 end = card + nr_cards;

	for (card = round_down(card, 8); card < end; card += 8) {
		atomic64_t *marks = (atomic64_t *)gc_mark(heap, card);

		if (atomic64_read(marks) & stale)
			atomic64_andnot(stale, marks);
		gc_step(heap);
	}
}
