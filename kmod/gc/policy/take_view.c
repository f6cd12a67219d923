// SPDX-License-Identifier: GPL-2.0
/*
 * Taking a sliding view. These are the four handshakes of Levanoni and Petrank, but the
 * first three are wavefronts, which stop no thread. docs/design/protocol.md has the
 * argument.
 */
#include "gc/alloc/retire.h"
#include "gc/base/counters.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/check/check.h"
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

/* While snooping is on, the gate is closed, so that every store takes the slow path. */
static void set_snooping(struct gc_heap *heap, bool on)
{
	/* The wavefront that follows publishes "on". It is harmless to see "off" late. */
	WRITE_ONCE(heap->control->snooping, on);
	/*
	 * Pairs with the barrier's read of the gate. A barrier that sees it open again
	 * sees the dirty bytes as the flip and the reinforcing have left them.
	 */
	smp_store_release(&heap->control->gate,
			  on ? SHMGC_GATE_CLOSED : SHMGC_DIRTY(heap->epoch));
}

static void flip_epoch(struct gc_heap *heap)
{
	mutex_lock(&heap->space.lock);
	gc_advance_epoch(heap);
	gc_view_take_young(heap);
	mutex_unlock(&heap->space.lock);
	wake_up_all(&heap->pacer.progress);
}

void gc_view_take(struct gc_heap *heap, bool full)
{
	u64 since;

	gc_note_epoch_begin(heap, full);
	if (full)
		gc_snoop_clear(heap);

	/* Step 1. After its wavefront, every pointer that is stored is snooped. */
	set_snooping(heap, true);
	gc_roots_begin_view(heap);
	gc_weak_begin_view(heap, full);
	gc_host_wavefront(&heap->host);
	gc_note_phase(heap, "snoop");

	/*
	 * Step 2. After its wavefront, nothing is stored or allocated in the old epoch.
	 */
	gc_save_flip(heap, flip_epoch);
	gc_host_wavefront(&heap->host);
	gc_regions_retire(heap);
	gc_note_phase(heap, "flip");

	/*
	 * Step 3. After its wavefront, every record that raced with a store of the old
	 * epoch is in a ring.
	 */
	gc_host_wavefront(&heap->host);
	gc_log_close(heap);
	gc_note_phase(heap, "log");

	/*
	 * Step 4. The view is now fixed. A pointer that it misses was snooped, or is
	 * still in some thread's registers or stacks.
	 */
	since = gc_host_now();
	gc_host_scan_threads(&heap->host);
	gc_pace_note_scan(heap, gc_host_now() - since);
	set_snooping(heap, false);
	gc_roots_end_view(heap);
	/* Pairs with a process's read of it, after getting an object that is newer. */
	smp_store_release(&gc_reuse(heap)->viewed, heap->epoch);
	if (gc_weak_end_view(heap))
		gc_process_references(heap);
	gc_note_phase(heap, "scan");

	if (gc_is_checked(heap)) {
		gc_audit(heap, false);
		gc_check_view(heap);
		gc_note_phase(heap, "audit");
	}
}
