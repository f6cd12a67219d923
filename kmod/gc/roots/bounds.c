// SPDX-License-Identifier: GPL-2.0
/* Finding where a thread's stacks begin and end, and which of their pages are in use. */
#include "gc/roots/arch/x86/frame.h"
#include "gc/roots/bounds.h"
#include "gc/roots/stack.h"

/* mlock() or madvise() may have cut a stack into several mappings. */
#define MAX_STACK_MAPPINGS 1024
/* The most that a thread's descriptor and its padding take, at the top of its stack. */
#define MAX_DESCRIPTOR_BYTES (1UL << 20)
/* The most that a program's entry point pushes before it notes where its stack ends. */
#define MAX_ENTRY_BYTES 64
#define BATCH_BYTES (GC_BATCH_PAGES * PAGE_SIZE)

static bool mapping_at(struct gc_scan *scan, unsigned long address,
		       struct gc_mapping *mapping)
{
	return gc_host_mapping(scan, address, mapping) &&
	       mapping->start <= address;
}

/*
 * Returns where the adjacent mappings begin that lead down from @top, or else @floor. An
 * unreadable one need not end a stack: it may guard a coroutine's stack in a local array.
 */
static unsigned long walk_down(struct gc_scan *scan, unsigned long top,
			       unsigned long floor)
{
	struct gc_mapping mapping;
	unsigned int n;

	for (n = 0; n < MAX_STACK_MAPPINGS && top > floor; n++) {
		if (!mapping_at(scan, top - 1, &mapping))
			break;
		top = mapping.start;
	}
	return max(top, floor);
}

/*
 * Returns the upper end of the highest hole between @floor and @top. It is @floor if there
 * is none, or if there are too many mappings to tell.
 */
static unsigned long above_holes(struct gc_scan *scan, unsigned long top,
				 unsigned long floor)
{
	struct gc_mapping mapping;
	unsigned int n;

	for (n = 0; n < MAX_STACK_MAPPINGS && top > floor; n++) {
		if (!mapping_at(scan, top - 1, &mapping))
			return top;
		top = mapping.start;
	}
	return floor;
}

/*
 * Searches the thread's descriptor, which is in the buffer, for the start and the size of
 * a stack with that descriptor on top. Returns the lowest such start that is not below
 * @floor, or else the thread pointer.
 *
 * A null word before a pointer to the descriptor fits too. That it starts at no mapping
 * is tested here, since the walk down from the top could pass every other thread's stack.
 */
static unsigned long lowest_stack_block(struct gc_scan *scan,
					unsigned long floor)
{
	unsigned long top = scan->thread_pointer, lowest = top;
	struct gc_mapping mapping;
	size_t i;

	for (i = 0; i + 1 < GC_DESCRIPTOR_WORDS; i++) {
		unsigned long start = scan->buffer[i],
			      size = scan->buffer[i + 1];

		if (!start && scan->first_stack_end - size <= MAX_ENTRY_BYTES)
			return top;
		if (start >= floor && start < lowest && size > top - start &&
		    size - (top - start) <= MAX_DESCRIPTOR_BYTES &&
		    mapping_at(scan, start, &mapping))
			lowest = start;
	}
	return lowest;
}

/*
 * Mappings cannot say where a thread's stack begins, since it may have come from
 * malloc() or have merged with a neighbour. But glibc's descriptor of the thread, at the
 * thread pointer, has the stack's address and size in two adjacent words. Their place
 * differs between releases, so they are recognised by their values. If several pairs fit,
 * the largest stack includes the true one.
 *
 * For the thread that began the program, the pair is 0 and the end of its stack. Being a
 * process's first thread says nothing, as any thread may fork.
 */
int gc_find_own_stack(struct gc_scan *scan, struct gc_bounds *own)
{
	unsigned long floor;
	int err = gc_scan_read(scan, scan->buffer, scan->thread_pointer,
			       GC_DESCRIPTOR_WORDS * sizeof(long));

	if (err)
		return err;
	/* The mappings are walked once, however many pairs a process has planted. */
	own->end = scan->thread_pointer;
	floor = above_holes(scan, own->end, lowest_stack_block(scan, 0));
	own->start = lowest_stack_block(scan, floor);
	if (own->start == own->end) {
		own->end = scan->first_stack_end;
		own->start = walk_down(scan, own->end, 0);
	}
	return 0;
}

unsigned long gc_guess_stack_start(struct gc_scan *scan, unsigned long inside)
{
	return walk_down(scan, inside,
			 inside - min(inside, GC_UNKNOWN_STACK_BYTES));
}

unsigned long gc_guess_stack_end(struct gc_scan *scan, unsigned long inside)
{
	unsigned long limit = inside + GC_UNKNOWN_STACK_BYTES, end = inside;
	struct gc_mapping mapping;
	unsigned int n;

	if (!gc_host_mapping(scan, inside, &mapping))
		return inside;
	for (n = 0; n < MAX_STACK_MAPPINGS && end < limit; n++) {
		end = mapping.end;
		if (!mapping_at(scan, end, &mapping) || !mapping.holds_data ||
		    !mapping.is_anonymous)
			break;
	}
	return min(end, limit);
}

/*
 * Fills @batch for some pages from @at on, or from the next mapping if @at is in none.
 * It is left empty if the whole of that mapping is to be skipped.
 */
static int fill_batch(struct gc_scan *scan, struct gc_page_batch *batch,
		      unsigned long at, unsigned long end)
{
	struct gc_mapping mapping;
	int err = 0;

	if (!gc_host_mapping(scan, at, &mapping) || mapping.start >= end) {
		batch->start = batch->end = end;
		return 0;
	}
	if (!mapping.holds_data) {
		batch->start = batch->end = mapping.end;
	} else {
		batch->start = max(round_down(at, PAGE_SIZE), mapping.start);
		batch->end = round_down(batch->start, BATCH_BYTES) +
			     BATCH_BYTES;
		batch->end = min(batch->end, mapping.end);
		bitmap_zero(batch->unused, GC_BATCH_PAGES);
		if (mapping.is_anonymous)
			err = gc_host_find_untouched(scan, batch->start,
						     batch->end, batch->unused);
	}
	/* Skipping is not free, or a huge stack would make a scan last without bound. */
	return err ?: gc_scan_charge(scan, GC_BATCH_PAGES);
}

int gc_skip_unused(struct gc_scan *scan, struct gc_page_batch *batch,
		   unsigned long *at, unsigned long end)
{
	size_t count, page;
	int err;

	while (*at < end) {
		if (*at >= batch->end) {
			err = fill_batch(scan, batch, *at, end);
			if (err)
				return err;
			*at = max(*at, batch->start);
		}
		count = (batch->end - batch->start) / PAGE_SIZE;
		page = find_next_zero_bit(batch->unused, count,
					  (*at - batch->start) / PAGE_SIZE);
		*at = max(*at, batch->start + page * PAGE_SIZE);
		if (page < count)
			break;
	}
	return 0;
}
