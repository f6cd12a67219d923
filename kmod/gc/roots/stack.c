// SPDX-License-Identifier: GPL-2.0
/* Finding the stacks that a thread's locals are in, and snooping their words. */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/roots/arch/x86/frame.h"
#include "gc/roots/derived.h"
#include "gc/roots/poll.h"
#include "gc/roots/stack.h"

/*
 * At most this much is scanned of a stack that is neither the thread's own nor
 * declared.
 */
#define UNKNOWN_STACK_BYTES (8UL << 20)
#define MAX_STACK_MAPPINGS 1024
#define MAX_NESTED_STACKS 8

/*
 * Finds the mapping that @address is in. False if there is none that locals could be
 * in.
 */
static bool data_at(struct gc_scan *scan, unsigned long address,
		    struct gc_mapping *mapping)
{
	return gc_host_mapping(scan, address, mapping) &&
	       mapping->start <= address && mapping->holds_data;
}

int gc_scan_read(struct gc_scan *scan, void *to, unsigned long from,
		 size_t size)
{
	int err = 0;

	/*
	 * A small read costs more time than its size suggests, so it is charged as a
	 * larger one.
	 */
	if (check_sub_overflow(scan->budget, max_t(size_t, size, 256),
			       &scan->budget))
		return -E2BIG;
	while (size && !err) {
		size_t part = min(size, PAGE_SIZE - from % PAGE_SIZE);

		err = gc_host_read(scan, to, from, part);
		to += part;
		from += part;
		size -= part;
	}
	return err;
}

/* A pointer just past an object's end may be a thread's only one to that object. */
static void snoop_word(struct gc_heap *heap, unsigned long word)
{
	gc_snoop(heap, word);
	gc_snoop(heap, word - 1);
}

void gc_scan_recall(struct gc_heap *heap, const unsigned long *words,
		    size_t count)
{
	for (; count--; words++) {
		if (*words & GC_FOUND_DERIVED) {
			gc_derived_snoop(heap, *words);
			continue;
		}
		heap->stacks.digest += gc_digest(*words);
		snoop_word(heap, *words);
	}
}

void gc_scan_accept(struct gc_scan *scan)
{
	scan->heap->stacks.digest += scan->digest;
}

static void scan_buffer(struct gc_scan *scan, size_t count)
{
	struct gc_heap *heap = scan->heap;
	const unsigned long *word;

	for (word = scan->buffer; count--; word++) {
		if (gc_offset(heap, *word) > heap->layout.max_bytes)
			continue;
		snoop_word(heap, *word);
		scan->digest += gc_digest(*word);
		gc_scan_remember(scan, *word);
	}
}

/*
 * A stack that is in use from @sp to @end. If it is a signal stack, the scan finds the
 * @interrupted_sp of the stack that the thread was on before.
 */
struct stack {
	unsigned long sp, end;
	unsigned long interrupted_sp;
};

static bool is_on(const struct gc_frame *frame, unsigned long sp)
{
	return sp >= frame->stack_start && sp <= frame->stack_end;
}

/*
 * The frame of the signal that moved a thread to an alternate stack tells where the
 * thread came from, and where that stack ends. With SS_AUTODISARM, nothing else says
 * that the thread is on one. But the frame may be stale, so it can shorten the scan
 * only if the kernel reports the same end.
 */
static void follow_frame(struct gc_scan *scan, struct stack *stack,
			 const struct gc_frame *frame)
{
	if (!is_on(frame, stack->sp) || is_on(frame, frame->interrupted_sp))
		return;
	stack->interrupted_sp = frame->interrupted_sp;
	if (frame->stack_end > stack->end ||
	    frame->stack_end == scan->alternate_end)
		stack->end = frame->stack_end;
}

/*
 * Snoops the derived pointers of the code that a signal interrupted. @address is in its
 * frame. A process could fill its stack with frames, so each is charged to the budget.
 */
static int scan_interrupted(struct gc_scan *scan, unsigned long address)
{
	unsigned long registers[GC_GENERAL_REGISTERS];
	int ret = gc_frame_registers(scan, address, registers);

	if (ret <= 0)
		return ret;
	if (check_sub_overflow(scan->budget, (size_t)GC_DERIVED_COST,
			       &scan->budget))
		return -E2BIG;
	gc_derived_scan(scan, registers);
	return 0;
}

static int scan_frame(struct gc_scan *scan, struct stack *stack,
		      unsigned long address)
{
	struct gc_frame frame;
	int ret = scan_interrupted(scan, address);

	if (ret || !stack->sp || stack->interrupted_sp)
		return ret;
	ret = gc_frame_read(scan, address, &frame);
	if (ret > 0)
		follow_frame(scan, stack, &frame);
	return min(ret, 0);
}

/* Searches the buffer, which has the @count words at @address, for signal frames. */
static int find_frames(struct gc_scan *scan, struct stack *stack,
		       unsigned long address, size_t count)
{
	size_t i;
	int err = 0;

	for (i = 0; !err; i++) {
		i += gc_frame_find(scan->buffer + i, count - i,
				   address + i * sizeof(long));
		if (i == count)
			break;
		err = scan_frame(scan, stack, address + i * sizeof(long));
	}
	return err;
}

/*
 * Snoops the words from @at to the stack's end. If the stack has an sp, a signal frame
 * among them may move the end.
 */
static int scan_from(struct gc_scan *scan, unsigned long at,
		     struct stack *stack)
{
	int err = 0;

	at = round_down(at, sizeof(long));
	while (!err && at < stack->end) {
		size_t size = min(stack->end - at, PAGE_SIZE - at % PAGE_SIZE);
		size_t count = size / sizeof(long);

		err = gc_scan_read(scan, scan->buffer, at, size);
		if (!err)
			err = find_frames(scan, stack, at, count);
		if (!err && at < stack->end)
			scan_buffer(scan, min(count, (stack->end - at) /
							     sizeof(long)));
		at += size;
	}
	return err;
}

int gc_scan_range(struct gc_scan *scan, unsigned long start, unsigned long end)
{
	struct stack range = { .end = end };

	return scan_from(scan, start, &range);
}

/*
 * Returns the upper end of the stack that @sp is in. The first thread's ends where the
 * process began, and any other's at its thread pointer. mlock() or madvise() may have
 * cut a stack into several mappings.
 */
static unsigned long stack_end(struct gc_scan *scan, unsigned long sp)
{
	struct gc_mapping first, mapping;
	unsigned long top = ULONG_MAX;
	unsigned int n;

	if (!gc_host_mapping(scan, sp, &first))
		return sp;
	if (scan->thread_pointer >= sp)
		top = scan->thread_pointer;
	if (scan->first_stack_end >= sp)
		top = min(top, scan->first_stack_end);
	mapping = first;
	for (n = 0; n < MAX_STACK_MAPPINGS; n++) {
		if (top <= mapping.end)
			return top;
		if (!data_at(scan, mapping.end, &mapping))
			break;
	}
	scan->elsewhere = true;
	return min(first.end, sp + UNKNOWN_STACK_BYTES);
}

/*
 * Scans all of the thread's own stack, which @inside is in. Nothing says how deep the
 * thread was when it left that stack for a coroutine.
 */
static int scan_whole_stack(struct gc_scan *scan, unsigned long inside)
{
	unsigned long start = inside;
	struct gc_mapping mapping;
	unsigned int n;

	for (n = 0;
	     n < MAX_STACK_MAPPINGS && data_at(scan, start - 1, &mapping); n++)
		start = mapping.start;
	scan->elsewhere = true;
	return gc_scan_range(scan, start, stack_end(scan, inside));
}

/*
 * Walks the list of ranges that a thread has declared. With no @sp it scans each. With
 * one it scans nothing, and returns 1 if @sp is in any.
 */
static int visit_declared(struct gc_scan *scan, u64 next, unsigned long sp)
{
	struct shmgc_stack range;
	unsigned int n;
	int ret = 0;

	for (n = 0; !ret && next && n < SHMGC_STACKS_MAX; n++) {
		ret = gc_scan_read(scan, &range, next, sizeof(range));
		if (ret)
			break;
		ret = sp ? sp >= range.start && sp <= range.end :
			   gc_scan_range(scan, range.start, range.end);
		next = range.next;
	}
	return ret;
}

static int scan_stacks(struct gc_scan *scan,
		       const struct shmgc_stacks *declared)
{
	unsigned long sp = scan->sp, below = scan->below;
	unsigned int n;
	int ret = 0;

	for (n = 0; !ret && sp && n < MAX_NESTED_STACKS; n++) {
		struct stack stack = { .sp = sp };

		ret = visit_declared(scan, declared->first, sp);
		if (ret > 0)
			return scan_whole_stack(scan, declared->home);
		stack.end = stack_end(scan, sp);
		ret = ret ?: scan_from(scan, sp - below, &stack);
		sp = stack.interrupted_sp;
		below = GC_RED_ZONE;
	}
	return ret;
}

int gc_scan_locals(struct gc_scan *scan, size_t nr_registers)
{
	struct shmgc_stacks declared = {};
	int err = 0;

	scan->nr_found = 0;
	scan->digest = 0;
	scan->elsewhere = false;
	scan_buffer(scan, nr_registers);
	if (gc_was_interrupted(scan->buffer, nr_registers))
		gc_derived_scan(scan, scan->buffer);
	if (scan->stacks_offset)
		err = gc_scan_read(scan, &declared,
				   scan->thread_pointer + scan->stacks_offset,
				   sizeof(declared));
	err = err ?: visit_declared(scan, declared.first, 0);
	return err ?: scan_stacks(scan, &declared);
}
