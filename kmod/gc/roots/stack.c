// SPDX-License-Identifier: GPL-2.0
/* Finding the stacks that a thread's locals are in, and snooping their words. */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/roots/arch/x86/frame.h"
#include "gc/roots/bounds.h"
#include "gc/roots/derived.h"
#include "gc/roots/poll.h"
#include "gc/roots/stack.h"

#define MAX_NESTED_STACKS 8

int gc_scan_charge(struct gc_scan *scan, size_t size)
{
	/*
	 * A small read costs more time than its size suggests, so it is charged as a
	 * larger one.
	 */
	if (check_sub_overflow(scan->budget, max_t(size_t, size, 256),
			       &scan->budget))
		return -E2BIG;
	return 0;
}

int gc_scan_read(struct gc_scan *scan, void *to, unsigned long from,
		 size_t size)
{
	int err = gc_scan_charge(scan, size);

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
		atomic64_add(gc_digest(*words), &heap->stacks.digest);
		snoop_word(heap, *words);
	}
}

void gc_scan_accept(struct gc_scan *scan)
{
	atomic64_add(scan->digest, &scan->heap->stacks.digest);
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

/* A stack that is in use from @sp to @end. @sp is 0 for any other range. */
struct stack {
	unsigned long sp, end;
	/* Is set if the range is mostly a guess, so that unused pages are not read. */
	struct gc_page_batch *batch;

	/* The scan finds these. */
	unsigned long interrupted_sp; /* if it is a signal stack */
	bool has_coroutine; /* makecontext() has made a stack of some part of it */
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
	ret = gc_scan_charge(scan, GC_DERIVED_COST);
	if (!ret)
		gc_derived_scan(scan, registers);
	return ret;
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

/* Searches the @count words in the buffer for the top of a coroutine's stack. */
static void find_coroutine(struct gc_scan *scan, struct stack *stack,
			   size_t count)
{
	unsigned long mark = scan->threads.context_return;

	while (mark && count-- && !stack->has_coroutine)
		stack->has_coroutine = scan->buffer[count] == mark;
}

/*
 * Snoops the words from @at to the end of its page, or of the stack. If the stack has an
 * sp, a signal frame among them may move the end.
 */
static int scan_page(struct gc_scan *scan, unsigned long *at,
		     struct stack *stack)
{
	size_t size = min(stack->end - *at, PAGE_SIZE - *at % PAGE_SIZE);
	size_t count = size / sizeof(long);
	int err = gc_scan_read(scan, scan->buffer, *at, size);

	if (!err && stack->sp)
		find_coroutine(scan, stack, count);
	if (!err)
		err = find_frames(scan, stack, *at, count);
	if (!err && *at < stack->end)
		scan_buffer(scan,
			    min(count, (stack->end - *at) / sizeof(long)));
	*at += size;
	return err;
}

static int scan_from(struct gc_scan *scan, unsigned long at,
		     struct stack *stack)
{
	int err = 0;

	at = round_down(at, sizeof(long));
	while (!err && at < stack->end) {
		if (stack->batch)
			err = gc_skip_unused(scan, stack->batch, &at,
					     stack->end);
		if (!err && at < stack->end)
			err = scan_page(scan, &at, stack);
	}
	return err;
}

int gc_scan_range(struct gc_scan *scan, unsigned long start, unsigned long end)
{
	struct stack range = { .end = end };

	return scan_from(scan, start, &range);
}

/* Like scan_from(), for a range whose bounds or depth are not known. */
static int scan_guess(struct gc_scan *scan, unsigned long at,
		      struct stack *stack)
{
	struct gc_page_batch batch = {};
	int err;

	if (scan->mappings_are_old)
		return -ESTALE;
	stack->batch = &batch;
	err = scan_from(scan, at, stack);
	stack->batch = NULL;
	return err;
}

/*
 * Walks the list of ranges that a thread has declared. With no @stack it scans each. With
 * one it scans nothing, but if stack->sp is in a range, it sets stack->end.
 */
static int visit_declared(struct gc_scan *scan, u64 next, struct stack *stack)
{
	struct shmgc_stack range;
	unsigned int n;
	int err = 0;

	for (n = 0; !err && next && n < SHMGC_STACKS_MAX; n++) {
		err = gc_scan_read(scan, &range, next, sizeof(range));
		if (err)
			break;
		if (!stack) {
			err = gc_scan_range(scan, range.start, range.end);
		} else if (stack->sp >= range.start && stack->sp <= range.end) {
			stack->end = range.end;
			break;
		}
		next = range.next;
	}
	return err;
}

/*
 * Scans a stack outside the thread's own, from @below bytes under its sp. A declared one
 * has been scanned already, but may be a signal stack whose frame has yet to be found.
 */
static int scan_other_stack(struct gc_scan *scan, const struct gc_bounds *own,
			    u64 first_declared, struct stack *stack,
			    unsigned long below)
{
	unsigned long sp = stack->sp;
	int err = visit_declared(scan, first_declared, stack);

	if (stack->end)
		stack->end = min(stack->end, sp + GC_UNKNOWN_STACK_BYTES);
	else
		stack->end = gc_guess_stack_end(scan, sp);
	if (sp < own->start)
		stack->end = min(stack->end, own->start);
	return err ?: scan_guess(scan, sp - below, stack);
}

/*
 * Scans all of the stack that a thread has left, since nothing says how deep it was then.
 * A signal frame does not: it may be left over from an earlier use of its memory.
 */
static int scan_left_stack(struct gc_scan *scan, const struct gc_bounds *own,
			   unsigned long home)
{
	struct stack whole = { .end = own->end };
	int err = scan_guess(scan, own->start, &whole);

	if (err || !home || gc_is_within(own, home))
		return err;
	/* The thread was on an undeclared stack when it first declared one. */
	whole.end = gc_guess_stack_end(scan, home);
	return scan_guess(scan, gc_guess_stack_start(scan, home), &whole);
}

/*
 * Scans the thread's own stack upwards from the stack pointer. Returns 1 if that is all
 * that is in use, and 0 if the thread may be on another stack that lies inside this one,
 * with frames below it.
 */
static int scan_own_stack(struct gc_scan *scan, u64 first_declared,
			  struct stack *stack)
{
	unsigned long tls = scan->thread_pointer + scan->threads.tls_offset;
	struct stack declared = { .sp = stack->sp };
	int err = visit_declared(scan, first_declared, &declared);

	err = err ?: scan_from(scan, stack->sp - scan->below, stack);
	if (err)
		return err;
	if (stack->sp > tls && stack->sp - tls <= scan->threads.tls_bytes)
		return 0;
	return !declared.end && !stack->interrupted_sp && !stack->has_coroutine;
}

static int scan_stacks(struct gc_scan *scan, const struct gc_bounds *own,
		       const struct shmgc_stacks *declared)
{
	struct stack stack = { .sp = scan->sp };
	unsigned int n;
	int ret;

	if (gc_is_within(own, scan->sp)) {
		stack.end = own->end;
		ret = scan_own_stack(scan, declared->first, &stack);
		if (ret > 0)
			return 0;
	} else {
		ret = scan_other_stack(scan, own, declared->first, &stack,
				       scan->below);
	}
	for (n = 1; !ret && n < MAX_NESTED_STACKS; n++) {
		stack = (struct stack){ .sp = stack.interrupted_sp };
		if (!stack.sp || gc_is_within(own, stack.sp))
			break;
		ret = scan_other_stack(scan, own, declared->first, &stack,
				       GC_RED_ZONE);
	}
	return ret ?: scan_left_stack(scan, own, declared->home);
}

static int scan_thread_locals(struct gc_scan *scan, const struct gc_bounds *own)
{
	unsigned long start = scan->thread_pointer + scan->threads.tls_offset;

	/* Those at the top of the thread's own stack are scanned as part of it. */
	if (own->end == scan->thread_pointer && gc_is_within(own, start))
		return 0;
	return gc_scan_range(scan, start, start + scan->threads.tls_bytes);
}

int gc_scan_locals(struct gc_scan *scan, size_t nr_registers)
{
	struct shmgc_stacks declared = {};
	struct gc_bounds own;
	int err = 0;

	scan->nr_found = 0;
	scan->digest = 0;
	scan_buffer(scan, nr_registers);
	if (gc_was_interrupted(scan->buffer, nr_registers))
		gc_derived_scan(scan, scan->buffer);
	if (scan->stacks_offset)
		err = gc_scan_read(scan, &declared,
				   scan->thread_pointer + scan->stacks_offset,
				   sizeof(declared));
	err = err ?: gc_find_own_stack(scan, &own);
	err = err ?: scan_stacks(scan, &own, &declared);
	err = err ?: scan_thread_locals(scan, &own);
	return err ?: visit_declared(scan, declared.first, NULL);
}
