// SPDX-License-Identifier: GPL-2.0
/* Creating a heap, which gives it addresses and a layout, and destroying it. */
#include "gc/alloc/restock.h"
#include "gc/alloc/shelf.h"
#include "gc/base/limit.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/base/window.h"
#include "gc/check/check.h"
#include "gc/gc.h"
#include "gc/pace/blocker.h"
#include "gc/pace/pace.h"
#include "gc/pace/watch.h"
#include "gc/policy/policy.h"
#include "gc/rc/count.h"
#include "gc/roots/hold.h"
#include "gc/roots/names.h"
#include "gc/roots/roots.h"
#include "gc/save/save.h"
#include "gc/space/audit.h"
#include "gc/space/pages.h"
#include "gc/space/span_table.h"
#include "gc/space/type.h"
#include "gc/trace/vcgc.h"
#include "gc/view/log.h"
#include "gc/view/ring.h"
#include "gc/view/sweep.h"
#include "gc/weak/entry.h"
#include "gc/work/job.h"

#define OPEN_FLAGS                                                 \
	(SHMGC_OPEN_CREATE | SHMGC_OPEN_EXCL | SHMGC_OPEN_RDONLY | \
	 SHMGC_OPEN_CHECK)

static DEFINE_MUTEX(window_lock);
static LIST_HEAD(counted_heaps); /* window_lock */

/* Puts a part of the mapping at *@end, on whole pages, and returns its offset. */
static u64 place(u64 *end, u64 size)
{
	u64 offset = *end;

	*end += PAGE_ALIGN(size);
	return offset;
}

static void lay_out(struct gc_heap *heap, u64 max_bytes, bool checked)
{
	struct shmgc_layout *layout = &heap->layout;
	u64 covered = round_up(max_bytes, GC_CHUNK_BYTES);
	u64 cpus = gc_host_cpus();
	u64 end = SHMGC_MARKS_OFFSET + (covered >> SHMGC_CARD_SHIFT);

	layout->ring_states = place(&end,
				    cpus * sizeof(struct shmgc_ring_state));
	layout->rings = place(&end, cpus * sizeof(struct shmgc_ring));
	layout->regions = place(&end, gc_regions_size());
	layout->summary = place(&end, covered >> SHMGC_SUMMARY_SHIFT);
	layout->snoops = place(&end, covered / SHMGC_GRANULE / BITS_PER_BYTE);
	heap->span_table = place(&end, gc_span_table_size(covered));
	place(&end, gc_supply_lay_out(heap, end, max_bytes));
	if (checked)
		layout->shadow = place(&end, covered);
	layout->objects = round_up(end, SHMGC_ALIGN_MAX);
	layout->max_bytes = max_bytes;
}

static unsigned long window_units(const struct shmgc_layout *layout)
{
	return DIV_ROUND_UP(layout->objects + layout->max_bytes,
			    GC_WINDOW_UNIT);
}

/* Fails if one more heap, of so many @units, would exceed @user's allowance. */
static int test_allowance(u32 user, unsigned long units)
{
	struct gc_heap *heap;
	u64 heaps = 1;

	list_for_each_entry(heap, &counted_heaps, link) {
		if (heap->user != user)
			continue;
		heaps++;
		units += window_units(&heap->layout);
	}
	if (heaps > gc_limit(GC_MAX_USER_HEAPS))
		return -EDQUOT;
	return units > gc_limit(GC_MAX_USER_BYTES) / GC_WINDOW_UNIT ? -ERANGE :
								      0;
}

static int take_address(struct gc_heap *heap)
{
	unsigned long units = window_units(&heap->layout);
	int err;

	mutex_lock(&window_lock);
	err = test_allowance(heap->user, units);
	if (!err) {
		heap->layout.base = gc_window_take(units);
		err = heap->layout.base ? 0 : -ENOSPC;
	}
	if (!err)
		list_add(&heap->link, &counted_heaps);
	mutex_unlock(&window_lock);
	return err;
}

static void stop_counting(struct gc_heap *heap)
{
	mutex_lock(&window_lock);
	list_del_init(&heap->link);
	mutex_unlock(&window_lock);
}

static void return_address(const struct shmgc_layout *layout)
{
	mutex_lock(&window_lock);
	gc_window_return(layout->base, window_units(layout));
	mutex_unlock(&window_lock);
}

/* Does what cannot fail, so that gc_destroy() can follow any later failure. */
static void init_state(struct gc_heap *heap)
{
	heap->seed = gc_host_random();
	INIT_LIST_HEAD(&heap->link);
	gc_pace_init(heap);
	gc_watches_init(heap);
	gc_blockage_init(heap);
	gc_work_init(heap, gc_restock);
	gc_view_init(heap);
	gc_roots_init(heap);
	gc_supply_init(heap);
	gc_weak_init(heap);
	gc_saves_init(heap);
	gc_counts_init(heap);
	gc_vcgc_init(heap);
	gc_check_init(heap);
}

/*
 * A name becomes a directory in sysfs, where a leading dot is reserved for anonymous
 * heaps.
 */
int gc_validate_name(const char *name)
{
	return name[0] == '.' || strchr(name, '/') ? -EINVAL : 0;
}

int gc_validate_open(const char *name, const struct shmgc_open_args *args)
{
	if (args->version != SHMGC_ABI_VERSION)
		return -EPROTO;
	if ((args->flags & ~OPEN_FLAGS) || (args->mode & ~0777) ||
	    args->reserved)
		return -EINVAL;
	return name ? gc_validate_name(name) : 0;
}

/*
 * A writer that asks for SHMGC_CHECK must get it, so it cannot open a heap that has no
 * shadow.
 */
int gc_validate_reopen(const struct gc_heap *heap, u32 flags)
{
	if ((flags & SHMGC_OPEN_CREATE) && (flags & SHMGC_OPEN_EXCL))
		return -EEXIST;
	if ((flags & SHMGC_OPEN_CHECK) && !(flags & SHMGC_OPEN_RDONLY) &&
	    !gc_is_checked(heap))
		return -EMEDIUMTYPE;
	return 0;
}

size_t gc_heap_size(void)
{
	return sizeof(struct gc_heap);
}

struct gc_host *gc_host_of(struct gc_heap *heap)
{
	return &heap->host;
}

const struct shmgc_layout *gc_layout(const struct gc_heap *heap)
{
	return &heap->layout;
}

u64 gc_objects_extent(struct gc_heap *heap)
{
	return gc_extent(heap);
}

u32 gc_user(const struct gc_heap *heap)
{
	return heap->user;
}

int gc_create(struct gc_heap *heap, u32 user, u64 max_bytes,
	      const struct gc_choice *choice)
{
	u64 most = gc_limit(GC_MAX_HEAP_BYTES);
	struct shmgc_layout *layout = &heap->layout;
	int err;

	heap->user = user;
	init_state(heap);
	if (gc_policy_choose(heap, choice) || max_bytes > SHMGC_BYTES_MAX)
		return -EINVAL;
	if (max_bytes > most)
		return -EFBIG;
	if (!max_bytes)
		max_bytes = min(gc_host_ram(), most);
	lay_out(heap, max_t(u64, PAGE_ALIGN(max_bytes), GC_MIN_BYTES),
		choice->checked);
	gc_pace_set_budget(heap);

	err = take_address(heap);
	err = err   ?:
		      gc_host_reserve(&heap->host,
				      layout->objects + layout->max_bytes);
	err = err   ?:
		      gc_host_commit(&heap->host, 0, sizeof(*heap->control),
				     false);
	if (err)
		return err;
	heap->control = gc_host_address(&heap->host, 0);
	heap->control->gate = SHMGC_DIRTY(0);
	gc_supply_announce(heap);

	err = gc_pages_create(heap);
	err = err ?: gc_rings_create(heap);
	err = err ?: gc_log_create(heap);
	err = err ?: gc_check_create(heap);
	return err ?: gc_types_create(heap);
}

/*
 * The heap stops counting against its user here, so that the user can create another at
 * once, however long the host takes to destroy this one.
 */
void gc_stop(struct gc_heap *heap)
{
	gc_pace_stop(heap);
	stop_counting(heap);
}

void gc_destroy(struct gc_heap *heap)
{
	stop_counting(heap);
	if (gc_is_checked(heap))
		gc_audit(heap, true);
	gc_check_destroy(heap);
	gc_weak_destroy(heap);
	gc_names_destroy(heap);
	gc_holds_destroy(heap);
	gc_counts_destroy(heap);
	gc_log_destroy(heap);
	gc_rings_destroy(heap);
	gc_supply_destroy(heap);
	gc_pages_destroy(heap);
	gc_types_destroy(heap);
	if (heap->layout.base)
		return_address(&heap->layout);
}
