// SPDX-License-Identifier: GPL-2.0
/* Laying out a heap, and taking it apart. */
#include "count.h"

#define MIN_BYTES (256 << 10)
#define MAX_BUDGET (8 << 20)
#define OPEN_FLAGS (SHMGC_OPEN_CREATE | SHMGC_OPEN_EXCL | SHMGC_OPEN_RDONLY)

/*
 * Heaps get their addresses from here: above where the legacy mmap layout starts
 * and ASan's shadow ends, and below ASan's allocator and any PIE.
 */
#define WINDOW_START 0x300000000000ULL
#define WINDOW_UNIT BIT_ULL(30)
#define WINDOW_UNITS 32768

static DEFINE_MUTEX(window_lock);
static DECLARE_BITMAP(window, WINDOW_UNITS);

static const struct gc_policy *const policies[] = { &gc_generational };

static const struct gc_policy *find_policy(const char *name)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(policies); i++)
		if (!name || !strcmp(name, policies[i]->name))
			return policies[i];
	return NULL;
}

static u64 place(u64 *end, u64 size)
{
	u64 offset = *end;

	*end += PAGE_ALIGN(size);
	return offset;
}

static void lay_out(struct shmgc_layout *layout, u64 max_bytes)
{
	u64 covered = round_up(max_bytes, GC_CHUNK_BYTES);
	u64 cpus = gc_host_cpus();
	u64 end = SHMGC_MARKS_OFFSET + (covered >> SHMGC_CARD_SHIFT);

	layout->ring_states = place(&end,
				    cpus * sizeof(struct shmgc_ring_state));
	layout->rings = place(&end, cpus * sizeof(struct shmgc_ring));
	layout->regions = place(&end, gc_regions_size());
	layout->summary = place(&end, covered >> SHMGC_SUMMARY_SHIFT);
	layout->snoops = place(&end, covered / SHMGC_GRANULE / BITS_PER_BYTE);
	layout->objects = round_up(end, SHMGC_ALIGN_MAX);
	layout->max_bytes = max_bytes;
}

static unsigned long window_units(const struct shmgc_layout *layout)
{
	return DIV_ROUND_UP(layout->objects + layout->max_bytes, WINDOW_UNIT);
}

static int take_address(struct shmgc_layout *layout)
{
	unsigned long units = window_units(layout), first;

	mutex_lock(&window_lock);
	first = bitmap_find_next_zero_area(window, WINDOW_UNITS, 0, units, 0);
	if (first + units <= WINDOW_UNITS) {
		bitmap_set(window, first, units);
		layout->base = WINDOW_START + first * WINDOW_UNIT;
	}
	mutex_unlock(&window_lock);
	return layout->base ? 0 : -ENOSPC;
}

static void return_address(const struct shmgc_layout *layout)
{
	mutex_lock(&window_lock);
	bitmap_clear(window, (layout->base - WINDOW_START) / WINDOW_UNIT,
		     window_units(layout));
	mutex_unlock(&window_lock);
}

static void init_state(struct gc_heap *heap)
{
	int set;

	heap->seed = gc_host_random();
	for (set = 0; set < GC_NR_SETS; set++)
		INIT_LIST_HEAD(&heap->sets[set]);
	INIT_LIST_HEAD(&heap->shrunk);
	INIT_LIST_HEAD(&heap->view.young);
	INIT_LIST_HEAD(&heap->view.log.batches);
	init_waitqueue_head(&heap->pacer.progress);
	gc_roots_create(heap);
}

/* A name is a directory in sysfs, where a leading dot marks the unnamed. */
int gc_check_open(const char *name, const struct shmgc_open_args *args)
{
	if (args->version != SHMGC_ABI_VERSION)
		return -EPROTO;
	if ((args->flags & ~OPEN_FLAGS) || (args->mode & ~0777) ||
	    args->reserved)
		return -EINVAL;
	return name && (name[0] == '.' || strchr(name, '/')) ? -EINVAL : 0;
}

int gc_create(struct gc_heap *heap, u64 max_bytes, const char *policy)
{
	struct shmgc_layout *layout = &heap->layout;
	int err;

	init_state(heap);
	heap->policy = find_policy(policy);
	if (!heap->policy || max_bytes > SHMGC_BYTES_MAX)
		return -EINVAL;
	if (!max_bytes)
		max_bytes = min(gc_host_ram(), SHMGC_BYTES_MAX);
	lay_out(layout, max_t(u64, PAGE_ALIGN(max_bytes), MIN_BYTES));
	heap->pacer.budget = min_t(u64, layout->max_bytes / 8, MAX_BUDGET);

	err = take_address(layout);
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

	err = gc_pages_create(heap);
	err = err ?: gc_rings_create(heap);
	return err ?: gc_types_create(heap);
}

void gc_destroy(struct gc_heap *heap)
{
	gc_roots_destroy(heap);
	gc_rings_destroy(heap);
	gc_pages_destroy(heap);
	gc_types_destroy(heap);
	if (heap->layout.base)
		return_address(&heap->layout);
}
