// SPDX-License-Identifier: GPL-2.0
/*
 * The sliding view: what each pointer field held as the last epoch ended, and
 * the roots that make it safe to collect by. See docs/design/protocol.md.
 */
#include "gc/alloc/retire.h"
#include "gc/base/counters.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/host.h"
#include "gc/pace/pace.h"
#include "gc/policy/take_view.h"
#include "gc/roots/roots.h"
#include "gc/save/save.h"
#include "gc/space/audit.h"
#include "gc/view/log.h"
#include "gc/view/snoop.h"
#include "gc/view/sweep.h"
#include "gc/weak/entry.h"
#include "gc/weak/process.h"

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
	mutex_lock(&heap->space.lock);
	gc_advance_epoch(heap);
	gc_view_take_young(heap);
	mutex_unlock(&heap->space.lock);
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
	if (gc_weak_end_view(heap))
		gc_process_references(heap);
	gc_note_phase(heap, "scan");

	if (gc_is_checked(heap)) {
		gc_audit(heap, false);
		gc_note_phase(heap, "audit");
	}
}
