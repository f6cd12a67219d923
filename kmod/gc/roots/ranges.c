// SPDX-License-Identifier: GPL-2.0
/*
 * The list of the ranges of private memory that a process has declared as roots.
 * roots.lock covers every list. declared.c reads what is in the ranges.
 */
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/roots/pins.h"
#include "gc/roots/ranges.h"

#define MIN_CAPACITY 4

/*
 * A process's ranges, in no order. Fork cannot fail, so a child shares the list with its
 * parent, and whichever changes it first makes a copy.
 */
struct gc_ranges {
	size_t users;
	size_t count, capacity;
	size_t nr_of_readers;
	u64 bytes; /* in all the ranges */
	struct gc_range list[];
};

static size_t size_for(size_t capacity)
{
	return sizeof(struct gc_ranges) + capacity * sizeof(struct gc_range);
}

struct gc_ranges *gc_ranges_get(struct gc_ranges *ranges)
{
	if (ranges)
		ranges->users++;
	return ranges;
}

void gc_ranges_put(struct gc_heap *heap, struct gc_ranges *ranges)
{
	lockdep_assert_held(&heap->roots.lock);
	if (!ranges || --ranges->users)
		return;
	heap->roots.nr_pins[false] -= ranges->count - ranges->nr_of_readers;
	heap->roots.nr_pins[true] -= ranges->nr_of_readers;
	gc_host_free(&heap->host, ranges, size_for(ranges->capacity));
}

static void append(struct gc_heap *heap, struct gc_ranges *ranges,
		   const struct gc_range *range)
{
	ranges->list[ranges->count++] = *range;
	ranges->nr_of_readers += range->reader;
	ranges->bytes += range->end - range->start;
	heap->roots.nr_pins[range->reader]++;
}

/* The last range takes the place of the removed one, as gc_range_next() expects. */
static void remove_at(struct gc_heap *heap, struct gc_ranges *ranges,
		      size_t index)
{
	struct gc_range *range = &ranges->list[index];

	ranges->nr_of_readers -= range->reader;
	ranges->bytes -= range->end - range->start;
	heap->roots.nr_pins[range->reader]--;
	*range = ranges->list[--ranges->count];
}

/* Replaces a process's list by a copy, in the same order, with room to grow. */
static int copy_list(struct gc_heap *heap, struct gc_own_roots *own)
{
	struct gc_ranges *old = own->ranges, *new;
	size_t count = old ? old->count : 0, i;
	size_t capacity = max_t(size_t, 2 * count, MIN_CAPACITY);

	new = gc_host_alloc(&heap->host, size_for(capacity));
	if (!new)
		return -ENOMEM;
	new->users = 1;
	new->capacity = capacity;
	for (i = 0; i < count; i++)
		append(heap, new, &old->list[i]);
	gc_ranges_put(heap, old);
	own->ranges = new;
	return 0;
}

/* Gives a process a list that it shares with no other, so that it can change it. */
static int unshare_list(struct gc_heap *heap, struct gc_own_roots *own,
			unsigned int slack)
{
	const struct gc_ranges *ranges = own->ranges;

	if (!ranges || ranges->users == 1)
		return 0;
	return gc_test_pin_limits(heap, ranges->count - ranges->nr_of_readers, ranges->nr_of_readers, slack) ?:
		       copy_list(heap, own);
}

/* Returns a range that has any address from @start up to @end, or NULL. */
static const struct gc_range *find_overlap(const struct gc_ranges *ranges,
					   u64 start, u64 end)
{
	size_t i;

	for (i = 0; ranges && i < ranges->count; i++)
		if (ranges->list[i].start < end && start < ranges->list[i].end)
			return &ranges->list[i];
	return NULL;
}

static bool is_aligned_range(u64 start, u64 bytes)
{
	return start && bytes && !((start | bytes) % sizeof(u64)) &&
	       start + bytes > start;
}

static int validate(const struct gc_heap *heap,
		    const struct shmgc_range_args *args)
{
	const struct shmgc_layout *layout = &heap->layout;

	if (args->reserved || !is_aligned_range(args->start, args->bytes))
		return -EINVAL;
	if (args->snoop_map &&
	    !is_aligned_range(args->snoop_map,
			      shmgc_private_map_size(layout->max_bytes)))
		return -EINVAL;
	if (args->start < layout->base + layout->objects + layout->max_bytes &&
	    layout->base < args->start + args->bytes)
		return -EINVAL;
	return 0;
}

static int add_locked(struct gc_heap *heap, struct gc_own_roots *own,
		      const struct gc_range *range)
{
	const struct gc_ranges *old = own->ranges;
	int err;

	if (find_overlap(old, range->start, range->end))
		return -EEXIST;
	if ((old && old->count == SHMGC_ROOT_RANGES_MAX) ||
	    range->end - range->start >
		    SHMGC_ROOT_BYTES_MAX - (old ? old->bytes : 0))
		return -E2BIG;
	err = unshare_list(heap, own, 1) ?:
		      gc_test_pin_limits(heap, !range->reader, range->reader,
					 1);
	if (!err &&
	    (!own->ranges || own->ranges->count == own->ranges->capacity))
		err = copy_list(heap, own);
	if (err)
		return err;
	append(heap, own->ranges, range);
	own->has_declared = true;
	return 0;
}

int gc_range_add(struct gc_heap *heap, struct gc_own_roots *own,
		 const struct shmgc_range_args *args, bool reader)
{
	const struct gc_range range = { args->start, args->start + args->bytes,
					reader };
	int err = validate(heap, args);

	if (err)
		return err;
	mutex_lock(&heap->roots.lock);
	err = add_locked(heap, own, &range);
	if (!err && args->snoop_map)
		own->snoop_map = args->snoop_map;
	mutex_unlock(&heap->roots.lock);
	return err;
}

/*
 * The limits count ranges, so a list must not keep the memory of the many that it once
 * had. If there is no memory for a smaller one, the next removal tries again.
 */
static void shrink(struct gc_heap *heap, struct gc_own_roots *own)
{
	if (!own->ranges->count) {
		gc_ranges_put(heap, own->ranges);
		own->ranges = NULL;
	} else if (own->ranges->count < own->ranges->capacity / 4) {
		copy_list(heap, own);
	}
}

static int remove_locked(struct gc_heap *heap, struct gc_own_roots *own,
			 u64 start)
{
	const struct gc_range *range = find_overlap(own->ranges, start,
						    start + 1);
	size_t index;
	int err;

	if (!range || range->start != start)
		return -EINVAL;
	index = range - own->ranges->list;
	err = unshare_list(heap, own, GC_UNPIN_SLACK);
	if (err)
		return err;
	remove_at(heap, own->ranges, index);
	shrink(heap, own);
	gc_schedule_idle_collection(heap);
	return 0;
}

int gc_range_remove(struct gc_heap *heap, struct gc_own_roots *own, u64 start)
{
	int err;

	mutex_lock(&heap->roots.lock);
	err = remove_locked(heap, own, start);
	mutex_unlock(&heap->roots.lock);
	return err;
}

/*
 * The walk goes from the end of the list to its start. A removal only moves a range
 * towards the start, so it cannot move one behind the cursor.
 */
bool gc_range_next(struct gc_heap *heap, struct gc_own_roots *own,
		   size_t *cursor, struct gc_range *range)
{
	bool found;

	mutex_lock(&heap->roots.lock);
	*cursor = own->ranges ? min(*cursor, own->ranges->count) : 0;
	found = *cursor;
	if (found)
		*range = own->ranges->list[--*cursor];
	mutex_unlock(&heap->roots.lock);
	return found;
}

bool gc_has_declared(struct gc_heap *heap, const struct gc_own_roots *own)
{
	bool declared;

	mutex_lock(&heap->roots.lock);
	declared = own->has_declared;
	mutex_unlock(&heap->roots.lock);
	return declared;
}

bool gc_range_is_declared(struct gc_heap *heap, struct gc_own_roots *own,
			  const struct gc_range *range)
{
	const struct gc_range *found;
	bool same;

	mutex_lock(&heap->roots.lock);
	found = find_overlap(own->ranges, range->start, range->end);
	same = found && found->start == range->start &&
	       found->end == range->end;
	mutex_unlock(&heap->roots.lock);
	return same;
}
