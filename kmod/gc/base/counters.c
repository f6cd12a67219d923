// SPDX-License-Identifier: GPL-2.0
/* Keeping the statistics that are more than a sum, and firing their tracepoints. */
#include "gc/base/counters.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/gc.h"

/* Bucket n counts stalls of up to 2^(n + this) ns. The last counts all longer ones. */
#define FIRST_STALL_SHIFT 10

void gc_note_processes(struct gc_heap *heap, int change)
{
	gc_stat_add(&heap->stats.processes, change);
	if (READ_ONCE(heap->stats.processes) > 1)
		WRITE_ONCE(gc_reuse(heap)->is_shared, true);
}

void gc_note_inode(struct gc_heap *heap, u64 inode)
{
	heap->stats.inode = inode;
}

void gc_note_epoch_begin(struct gc_heap *heap, bool full)
{
	gc_host_event(epoch_begin, heap->stats.inode, heap->epoch + 1, full);
	gc_note_phase_begin(heap);
	heap->stats.epoch_since = heap->stats.phase_since;
}

void gc_note_epoch_end(struct gc_heap *heap)
{
	struct gc_stats *stats = &heap->stats;

	gc_host_event(epoch_end, stats->inode, heap->epoch, stats->live_bytes,
		      stats->phase_since - stats->epoch_since);
	WRITE_ONCE(stats->epochs, heap->epoch);
}

void gc_note_phase_begin(struct gc_heap *heap)
{
	heap->stats.phase_since = gc_host_now();
}

void gc_note_phase(struct gc_heap *heap, const char *name)
{
	struct gc_stats *stats = &heap->stats;
	u64 now = gc_host_now();

	gc_host_event(phase, stats->inode, name, now - stats->phase_since);
	stats->phase_since = now;
}

void gc_note_scan(struct gc_heap *heap, u64 thread)
{
	WRITE_ONCE(heap->stats.scan_since, gc_host_now());
	/* Pairs with gc_blocked_by(), which then sees this thread's scan_since. */
	smp_store_release(&heap->stats.scan_thread, thread);
}

static void note_stall(struct gc_stats *stats, u64 ns)
{
	int bucket = ns ? fls64((ns - 1) >> FIRST_STALL_SHIFT) : 0;

	atomic64_inc(&stats->stalls[min(bucket, GC_STALL_BUCKETS - 1)]);
	atomic64_add(ns, &stats->stall_ns);
}

void gc_note_wait(struct gc_heap *heap, u64 ns)
{
	gc_host_event(wait, heap->stats.inode, ns);
	note_stall(&heap->stats, ns);
	gc_note_max(&heap->stats.max_wait_ns, ns);
}

void gc_trace_pause(struct gc_heap *heap, u64 thread, u64 ns)
{
	gc_host_event(handshake, heap->stats.inode, thread, ns);
}

void gc_note_pause(struct gc_heap *heap, u64 ns)
{
	note_stall(&heap->stats, ns);
	gc_stat_add(&heap->stats.handshakes, 1);
	gc_stat_add(&heap->stats.handshake_ns, ns);
	if (ns > heap->stats.max_pause_ns)
		WRITE_ONCE(heap->stats.max_pause_ns, ns);
}
