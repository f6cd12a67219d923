// SPDX-License-Identifier: GPL-2.0
/* The statistics, as every host shows them. docs/statistics.md describes each. */
#include "gc.h"

#define BLOCKED_AFTER_NS (100 * NSEC_PER_MSEC)

static u64 resident_bytes(struct gc_heap *heap)
{
	return gc_host_resident(&heap->host);
}

static u64 peak_resident_bytes(struct gc_heap *heap)
{
	return gc_host_peak_resident(&heap->host);
}

static u64 max_wait_ns(struct gc_heap *heap)
{
	return atomic64_read(&heap->stats.max_wait_ns);
}

static u64 blocked_by(struct gc_heap *heap)
{
	/* Pairs with gc_note_scan(): the time is not an earlier thread's. */
	u64 thread = smp_load_acquire(&heap->stats.scan_thread);
	u64 since = READ_ONCE(heap->stats.scan_since);

	return gc_host_now() > since + BLOCKED_AFTER_NS ? thread : 0;
}

/* clang-format off */
#define FIELD(in, type, field) \
	{ .name = #field, .offset = offsetof(struct gc_heap, in) + offsetof(struct type, field) }
#define STAT(field) FIELD(stats, gc_stats, field)
#define COMPUTED(function) { .name = #function, .compute = (function) }
/* clang-format on */

/* The one that is neither a field nor computed is the policy's name. */
static const struct {
	const char *name;
	size_t offset;
	u64 (*compute)(struct gc_heap *heap);
} stats[] = {
	STAT(live_bytes),
	COMPUTED(resident_bytes),
	COMPUTED(peak_resident_bytes),
	FIELD(layout, shmgc_layout, max_bytes),
	{ .name = "policy" },
	STAT(processes),
	STAT(epochs),
	STAT(objects_freed),
	STAT(cycles_freed),
	STAT(cycle_objects_freed),
	STAT(cycle_traces),
	STAT(counts_repaired),
	STAT(ring_overflows),
	STAT(collector_ns),
	STAT(young_ns),
	STAT(handshakes),
	STAT(handshake_ns),
	STAT(max_pause_ns),
	COMPUTED(max_wait_ns),
	COMPUTED(blocked_by),
};

static_assert(ARRAY_SIZE(stats) == GC_NR_STATS);

const char *gc_stat_name(unsigned int index)
{
	return stats[index].name;
}

/* Writes one line of at most GC_STAT_SIZE bytes, and returns its length. */
int gc_stat_show(struct gc_heap *heap, unsigned int index, char *text)
{
	u64 *field = (void *)heap + stats[index].offset;

	if (stats[index].compute)
		return snprintf(text, GC_STAT_SIZE, "%llu\n",
				stats[index].compute(heap));
	if (stats[index].offset)
		return snprintf(text, GC_STAT_SIZE, "%llu\n",
				READ_ONCE(*field));
	return snprintf(text, GC_STAT_SIZE, "%s\n", heap->policy->name);
}

void gc_get_stats(struct gc_heap *heap, struct shmgc_stats_args *args)
{
	args->live_bytes = READ_ONCE(heap->stats.live_bytes);
	args->resident_bytes = resident_bytes(heap);
	args->epochs = READ_ONCE(heap->stats.epochs);
}

void gc_note_scan(struct gc_heap *heap, u64 thread)
{
	WRITE_ONCE(heap->stats.scan_since, gc_host_now());
	/* Pairs with blocked_by(). */
	smp_store_release(&heap->stats.scan_thread, thread);
}

void gc_note_pause(struct gc_heap *heap, u64 ns)
{
	gc_stat_add(&heap->stats.handshakes, 1);
	gc_stat_add(&heap->stats.handshake_ns, ns);
	if (ns > heap->stats.max_pause_ns)
		WRITE_ONCE(heap->stats.max_pause_ns, ns);
}
