// SPDX-License-Identifier: GPL-2.0
/*
 * The places where a checked heap's processes have, or have had, their own memory.
 *
 * A pointer does not say which process stored it, and that process may have exited. So
 * the mappings of all processes go in one table, as each attaches and at each
 * collection, and stay until newer ones need the room. Address randomisation keeps
 * those of different programs apart.
 *
 * A process may also map memory, store its address and exit between two collections.
 * Such memory lies close to what the process had before. So a bitmap has a bit for each
 * "zone" of addresses, which is set for good in and around every mapping.
 */
#include "gc/base/state.h"
#include "gc/base/window.h"
#include "gc/check/places.h"
#include "gc/gc.h"
#include "gc/host.h"

#define NR_STRETCHES 2048
#define STRETCHES_PER_PROCESS 512
#define ZONE_SHIFT 32
#define NR_ZONES \
	65536 /* mmap() hands out no address of over 48 bits, unless asked to */
/* A larger mapping is a reservation, such as a sanitizer's, and covers many numbers. */
#define MAX_AREA_BYTES BIT_ULL(36)
#define MAX_GUARD_BYTES BIT_ULL(20)
#define USUAL_STACK_BYTES BIT_ULL(23)

/* Adjacent mappings of one process that are the same place. */
struct stretch {
	u64 start, end;
	enum gc_place place;
};

struct gc_places {
	/* A ring. The next stretch goes in slot @nr_added % NR_STRETCHES. */
	struct stretch stretches[NR_STRETCHES];
	u64 nr_added;
	DECLARE_BITMAP(zones, NR_ZONES);
};

int gc_places_create(struct gc_heap *heap)
{
	heap->check.places = gc_host_alloc(&heap->host,
					   sizeof(struct gc_places));
	return heap->check.places ? 0 : -ENOMEM;
}

void gc_places_destroy(struct gc_heap *heap)
{
	gc_host_free(&heap->host, heap->check.places, sizeof(struct gc_places));
}

/* Returns the newest stretch that @address is in, or NULL. */
static struct stretch *find_stretch(struct gc_places *places, u64 address)
{
	u64 age, count = min_t(u64, places->nr_added, NR_STRETCHES);

	for (age = 1; age <= count; age++) {
		struct stretch *stretch =
			&places->stretches[(places->nr_added - age) %
					   NR_STRETCHES];

		if (address >= stretch->start && address < stretch->end)
			return stretch;
	}
	return NULL;
}

static void add_stretch(struct gc_places *places, struct stretch new)
{
	struct stretch *old = find_stretch(places, new.start);

	if (old && old->place == new.place)
		old->end = max(old->end, new.end);
	else
		places->stretches[places->nr_added++ % NR_STRETCHES] = new;
}

static void add_zones(struct gc_places *places, const struct gc_area *area)
{
	u64 zone = (area->start >> ZONE_SHIFT) - 1;

	for (; zone <= (area->end >> ZONE_SHIFT) + 1 && zone < NR_ZONES; zone++)
		__set_bit(zone, places->zones);
}

/*
 * Only its neighbour shows what an anonymous mapping is for. A .bss section follows its
 * file's .data, and a thread's stack follows a guard.
 */
static enum gc_place anonymous_place(const struct gc_place_walk *walk,
				     const struct gc_area *area)
{
	const struct gc_area *last = &walk->last;

	if (last->end != area->start)
		return GC_ANONYMOUS;
	if (last->inode && walk->last_place == GC_GLOBAL)
		return GC_GLOBAL;
	if (!last->inode && !last->readable &&
	    last->end - last->start <= MAX_GUARD_BYTES)
		return GC_STACK;
	return GC_ANONYMOUS;
}

static enum gc_place place_of_area(const struct gc_place_walk *walk,
				   const struct gc_area *area)
{
	if (!area->readable || area->end - area->start > MAX_AREA_BYTES ||
	    gc_window_was_taken(area->start))
		return GC_NOWHERE;
	if (area->shared)
		return GC_SHARED;
	if (area->inode)
		return area->writable ? GC_GLOBAL : GC_CONSTANT;
	if (area->is_first_stack)
		return GC_STACK;
	if (area->is_break)
		return GC_MALLOC;
	return area->writable ? anonymous_place(walk, area) : GC_NOWHERE;
}

static void note_area(struct gc_heap *heap, struct gc_place_walk *walk,
		      const struct gc_area *area)
{
	enum gc_place place = place_of_area(walk, area);
	struct stretch stretch = { area->start, area->end, place };
	bool is_low = area->start < GC_LOW_ADDRESSES;
	bool continues = place == walk->last_place &&
			 area->start == walk->last.end;

	walk->last = *area;
	walk->last_place = place;
	if (place == GC_NOWHERE || (is_low && place == GC_ANONYMOUS))
		return;
	/* Starting inside the last stretch makes add_stretch() extend that one. */
	stretch.start -= continues;
	walk->nr_noted += !continues;

	mutex_lock(&heap->check.lock);
	/* The first stack comes last, and must not be crowded out. */
	if (walk->nr_noted <= STRETCHES_PER_PROCESS || area->is_first_stack)
		add_stretch(heap->check.places, stretch);
	if (!is_low)
		add_zones(heap->check.places, area);
	mutex_unlock(&heap->check.lock);
}

/*
 * On Linux 6.1 a thread's stack merges with an anonymous mapping above it, which
 * may be malloc's. So only as much as a stack usually has is taken for one.
 */
void gc_places_note_area(struct gc_heap *heap, struct gc_place_walk *walk,
			 const struct gc_area *area)
{
	struct gc_area part = *area;

	if (place_of_area(walk, area) == GC_STACK && !area->is_first_stack &&
	    area->end - area->start > USUAL_STACK_BYTES) {
		part.end = area->start + USUAL_STACK_BYTES;
		note_area(heap, walk, &part);
		part.start = part.end;
		part.end = area->end;
	}
	note_area(heap, walk, &part);
}

enum gc_place gc_place_of(struct gc_heap *heap, u64 address)
{
	struct gc_places *places = heap->check.places;
	enum gc_place place = GC_NOWHERE;
	u64 zone = address >> ZONE_SHIFT;
	const struct stretch *stretch;

	if (gc_window_was_taken(address))
		return GC_OTHER_HEAP;
	if (zone >= NR_ZONES)
		return GC_NOWHERE;
	mutex_lock(&heap->check.lock);
	if (address < GC_LOW_ADDRESSES || test_bit(zone, places->zones)) {
		stretch = find_stretch(places, address);
		if (stretch)
			place = stretch->place;
		else if (address >= GC_LOW_ADDRESSES)
			place = GC_PRIVATE;
	}
	mutex_unlock(&heap->check.lock);
	return place;
}
