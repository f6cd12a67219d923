// SPDX-License-Identifier: GPL-2.0
/*
 * The table of statistics and settings, as every host shows them. docs/ABI describes
 * each.
 */
#include "gc/attrs.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/pace/activity.h"
#include "gc/pace/blocker.h"
#include "gc/policy/policy.h"
#include "gc/work/job.h"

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

static u64 stall_ns(struct gc_heap *heap)
{
	return atomic64_read(&heap->stats.stall_ns);
}

static_assert(GC_STALL_BUCKETS * sizeof("18446744073709551615") < GC_STAT_SIZE);

static int show_stalls(struct gc_heap *heap, char *text)
{
	int length = 0, i;

	for (i = 0; i < GC_STALL_BUCKETS; i++)
		length += snprintf(text + length, GC_STAT_SIZE - length,
				   "%llu%c",
				   (u64)atomic64_read(&heap->stats.stalls[i]),
				   i < GC_STALL_BUCKETS - 1 ? ' ' : '\n');
	return length;
}

static u64 counts_repaired(struct gc_heap *heap)
{
	return atomic64_read(&heap->stats.counts_repaired);
}

static u64 ring_overflows(struct gc_heap *heap)
{
	return atomic64_read(&heap->stats.ring_overflows);
}

static u64 requests(struct gc_heap *heap)
{
	return atomic64_read(&heap->stats.requests);
}

static u64 blocked_by(struct gc_heap *heap)
{
	u64 since;

	return gc_blocked_by(heap, &since);
}

static_assert(SHMGC_BLOCKER_TEXT < GC_STAT_SIZE);

static int show_blocked_reason(struct gc_heap *heap, char *text)
{
	struct gc_blocker blocker;
	int length = 0;

	if (gc_find_blocker(heap, &blocker))
		length = gc_explain_blocker(&blocker, text);
	return length + snprintf(text + length, GC_STAT_SIZE - length, "\n");
}

static u64 check_warnings(struct gc_heap *heap)
{
	return READ_ONCE(heap->check.nr_warnings);
}

static int show_policy(struct gc_heap *heap, char *text)
{
	return snprintf(text, GC_STAT_SIZE, "%s\n", heap->policy->name);
}

static int show_detector(struct gc_heap *heap, char *text)
{
	enum gc_detector detector = READ_ONCE(heap->cycles.chosen);

	return snprintf(text, GC_STAT_SIZE, "%s\n",
			heap->policy->counts ? gc_detector_name(detector) :
					       "none");
}

static int show_detectors(struct gc_heap *heap, char *text)
{
	int count = heap->policy->counts ? GC_NR_DETECTORS : 0, length = 0, i;

	for (i = 0; i < count; i++)
		length += snprintf(text + length, GC_STAT_SIZE - length,
				   i ? " %s" : "%s", gc_detector_name(i));
	return length + snprintf(text + length, GC_STAT_SIZE - length, "\n");
}

static u64 max_workers(struct gc_heap *heap)
{
	return READ_ONCE(heap->work.max_workers);
}

static int store_max_workers(struct gc_heap *heap, const char *text)
{
	unsigned int count;

	if (kstrtouint(text, 10, &count))
		return -EINVAL;
	return gc_set_max_workers(heap, count);
}

static u64 collect_when_idle(struct gc_heap *heap)
{
	return !READ_ONCE(heap->activity.disabled);
}

static int store_collect_when_idle(struct gc_heap *heap, const char *text)
{
	unsigned int on;

	if (kstrtouint(text, 10, &on) || on > 1)
		return -EINVAL;
	gc_set_collect_when_idle(heap, on);
	return 0;
}

/* clang-format off */
#define FIELD(in, type, field) \
	{ .name = #field, .offset = offsetof(struct gc_heap, in) + offsetof(struct type, field) }
#define STAT(field) FIELD(stats, gc_stats, field)
#define COMPUTED(function) { .name = #function, .compute = (function) }
/* clang-format on */

/*
 * Each entry has one of: the @offset of a u64 in the heap, a function to @compute a
 * number, or one to @show any text. A setting also has @store.
 */
static const struct {
	const char *name;
	size_t offset;
	u64 (*compute)(struct gc_heap *heap);
	int (*show)(struct gc_heap *heap, char *text);
	int (*store)(struct gc_heap *heap, const char *text);
} stats[] = {
	STAT(live_bytes),
	COMPUTED(resident_bytes),
	COMPUTED(peak_resident_bytes),
	FIELD(layout, shmgc_layout, max_bytes),
	{ .name = "policy", .show = show_policy },
	{ .name = "detector",
	  .show = show_detector,
	  .store = gc_detector_choose },
	{ .name = "available_detectors", .show = show_detectors },
	{ .name = "max_workers",
	  .compute = max_workers,
	  .store = store_max_workers },
	{ .name = "collect_when_idle",
	  .compute = collect_when_idle,
	  .store = store_collect_when_idle },
	STAT(processes),
	STAT(inode),
	STAT(epochs),
	STAT(objects_freed),
	STAT(cycles_freed),
	STAT(cycle_objects_freed),
	STAT(cycle_traces),
	STAT(full_sweeps),
	STAT(objects_on_trial),
	STAT(objects_acquitted),
	COMPUTED(counts_repaired),
	COMPUTED(ring_overflows),
	COMPUTED(requests),
	STAT(collector_ns),
	STAT(young_ns),
	STAT(cycle_ns),
	STAT(helper_ns),
	STAT(serial_ns),
	STAT(handshakes),
	STAT(handshake_ns),
	STAT(max_pause_ns),
	COMPUTED(max_wait_ns),
	{ .name = "stall_histogram", .show = show_stalls },
	COMPUTED(stall_ns),
	COMPUTED(blocked_by),
	{ .name = "blocked_reason", .show = show_blocked_reason },
	COMPUTED(check_warnings),
};

static_assert(ARRAY_SIZE(stats) == GC_NR_STATS);

const char *gc_stat_name(unsigned int index)
{
	return stats[index].name;
}

int gc_stat_show(struct gc_heap *heap, unsigned int index, char *text)
{
	u64 *field = (void *)heap + stats[index].offset;

	if (stats[index].show)
		return stats[index].show(heap, text);
	return snprintf(text, GC_STAT_SIZE, "%llu\n",
			stats[index].compute ? stats[index].compute(heap) :
					       READ_ONCE(*field));
}

bool gc_stat_is_setting(unsigned int index)
{
	return stats[index].store;
}

int gc_stat_store(struct gc_heap *heap, unsigned int index, const char *text)
{
	return stats[index].store ? stats[index].store(heap, text) : -EACCES;
}

void gc_get_stats(struct gc_heap *heap, struct shmgc_stats_args *args)
{
	args->live_bytes = READ_ONCE(heap->stats.live_bytes);
	args->resident_bytes = resident_bytes(heap);
	args->epochs = READ_ONCE(heap->stats.epochs);
}
