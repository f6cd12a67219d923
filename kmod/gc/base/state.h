/* SPDX-License-Identifier: GPL-2.0 */
/*
 * struct gc_heap: all that the collector knows of one heap.
 *
 * Each part is defined in the state.h of the folder that writes it. This header puts
 * them together, and so is the only one that includes from higher folders.
 *
 * "The collector" is whichever thread is in gc_run() for the heap. What is the
 * collector's alone may also be used by helpers while they are in one of its jobs.
 * docs/design/locks.md has the locks and their order.
 */
#ifndef SHMGC_GC_BASE_STATE_H
#define SHMGC_GC_BASE_STATE_H

#include "gc/alloc/state.h"
#include "gc/check/state.h"
#include "gc/pace/state.h"
#include "gc/policy/state.h"
#include "gc/rc/state.h"
#include "gc/roots/state.h"
#include "gc/save/state.h"
#include "gc/space/state.h"
#include "gc/state.h"
#include "gc/trace/state.h"
#include "gc/view/state.h"
#include "gc/weak/state.h"
#include "gc/work/state.h"

#define GC_STALL_BUCKETS 24

/*
 * docs/ABI describes most of these. Any thread reads them without a lock. Only the
 * collector writes them, unless a comment says otherwise.
 */
struct gc_stats {
	u64 live_bytes;
	u64 epochs;
	u64 objects_freed;
	u64 cycles_freed;
	u64 cycle_objects_freed;
	u64 cycle_traces;
	u64 full_sweeps;
	u64 objects_on_trial, objects_acquitted;
	u64 collector_ns, young_ns, cycle_ns, helper_ns, serial_ns;
	u64 handshakes, handshake_ns, max_pause_ns; /* by gc_note_pause() */
	/* The thread being scanned or 0, and since when. */
	u64 scan_thread, scan_since;
	/* When this collection and its phase began. */
	u64 epoch_since, phase_since;
	u64 processes, inode; /* by the host */
	atomic64_t counts_repaired; /* by any worker */
	/* By any thread. */
	atomic64_t max_wait_ns, stalls[GC_STALL_BUCKETS], stall_ns;
	atomic64_t requests, ring_overflows;
};

struct gc_heap {
	struct gc_host host; /* only the host looks inside */

	/* gc_create() sets these, and they are constant afterwards. */
	u32 user; /* whose allowance the heap counts against */
	const struct gc_policy *policy;
	struct shmgc_layout layout;
	u64 span_table; /* its offset in the mapping, for which @layout has no room */
	/* Processes can overwrite this page, so it is never read back. */
	struct shmgc_control *control;
	u64 seed; /* for hashing names */

	/* base/ */
	u64 epoch; /* changes under space.lock, in gc_advance_epoch() */
	/* space/ */
	struct gc_types types;
	struct gc_space space;
	struct gc_audit audit;
	/* pace/ */
	struct gc_tickets tickets;
	struct gc_pacer pacer;
	struct gc_activity activity;
	struct gc_watches watches;
	struct gc_blockage blockage;
	/* work/ */
	struct gc_work work;
	/* view/ */
	struct gc_view view;
	struct gc_rings rings;
	struct gc_index index;
	/* roots/ */
	struct gc_roots roots;
	struct gc_holds holds;
	struct gc_stacks stacks;
	/* alloc/, weak/ and save/ */
	struct gc_throttle throttle;
	struct gc_supply supply;
	struct gc_weak weak;
	struct gc_saves saves;
	/* rc/ */
	struct gc_counts counts;
	struct gc_cycles cycles;
	/* trace/ */
	struct gc_young young;
	struct gc_vcgc vcgc;
	/* check/ */
	struct gc_check check;
	/* policy/ */
	struct gc_major major;
	/* idle.c and verify.c */
	struct gc_idle idle;
	struct gc_verdict verdict;
	/* heap.c's window_lock: among all users' heaps. */
	struct list_head link;
	/*
	 * base/ has these here, since they change often and @layout and @epoch are read
	 * often.
	 */
	unsigned int steps; /* the collector's, for gc_step() */
	struct gc_stats stats;
};

/* Begins the next epoch, for the collector and for processes. */
static inline void gc_advance_epoch(struct gc_heap *heap)
{
	lockdep_assert_held(&heap->space.lock);
	WRITE_ONCE(heap->epoch, heap->epoch + 1);
	/*
	 * Pairs with the sequences' reads of the epoch: they see that the dirty bytes
	 * and the regions of the new parity have been cleared.
	 */
	smp_store_release(&heap->control->epoch, heap->epoch);
}

/*
 * Outside a job, the collector calls this for each small piece of work, so that a
 * long loop lets other threads run. It may sleep.
 */
static inline void gc_step(struct gc_heap *heap)
{
	if (!(++heap->steps % 256))
		gc_host_yield();
}

#endif
