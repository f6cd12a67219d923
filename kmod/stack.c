// SPDX-License-Identifier: GPL-2.0
/*
 * Finding and reading all that holds a thread's locals. This runs on the thread's
 * mm, with the collector holding its mmap_lock. A handshake only borrows that
 * lock, so mappings are looked up in ways that assert no owner.
 */
#include <linux/uaccess.h>

#include "scan.h"

/* For a stack that is neither the thread's own nor declared. */
#define UNKNOWN_STACK_BYTES SZ_8M
#define MAX_STACK_MAPPINGS 1024
#define MAX_NESTED_STACKS 8

static struct vm_area_struct *mapping_from(struct shmgc_scan *scan,
					   unsigned long address)
{
	return mt_find(&scan->attachment->mm->mm_mt, &address, ULONG_MAX);
}

/* What is unmapped, a guard or a device holds no locals. */
static bool holds_data(const struct vm_area_struct *vma)
{
	return vma &&
	       (vma->vm_flags & (VM_READ | VM_IO | VM_PFNMAP)) == VM_READ;
}

static int read_in_page(struct shmgc_scan *scan, void *to, unsigned long from,
			size_t size)
{
	struct mm_struct *mm = scan->attachment->mm;
	void __user *user = (void __user *)from;

	if (!holds_data(vma_lookup(mm, from))) {
		memset(to, 0, size);
		return 0;
	}
	if (!copy_from_user_nofault(to, user, size))
		return 0;
	if (scan->in_handshake || fixup_user_fault(mm, from, 0, NULL))
		return -EFAULT;
	return copy_from_user_nofault(to, user, size);
}

/* EFAULT if a page has to be faulted in, and cannot be from here or now. */
int shmgc_scan_read(struct shmgc_scan *scan, void *to, unsigned long from,
		    size_t size)
{
	int err = 0;

	/* Charge small reads for the trouble of finding them. */
	if (check_sub_overflow(scan->budget, max_t(size_t, size, SZ_256),
			       &scan->budget))
		return -E2BIG;
	while (size && !err) {
		size_t part = min(size, PAGE_SIZE - offset_in_page(from));

		err = read_in_page(scan, to, from, part);
		to += part;
		from += part;
		size -= part;
	}
	if (scan->in_handshake)
		shmgc_wavefront_pass();
	cond_resched();
	return err;
}

/* A pointer just past an object's end may be all that is left of it. */
void shmgc_shade_words(struct gc_heap *gc, const unsigned long *words,
		       size_t count)
{
	for (; count--; words++) {
		gc_shade(gc, *words);
		gc_shade(gc, *words - 1);
	}
}

static void scan_buffer(struct shmgc_scan *scan, size_t count)
{
	struct gc_heap *gc = &scan->attachment->heap->gc;
	const unsigned long *word;

	for (word = scan->buffer; count--; word++) {
		if (gc_offset(gc, *word) > gc->layout.max_bytes)
			continue;
		shmgc_shade_words(gc, word, 1);
		if (scan->nr_found < SCAN_FOUND_WORDS)
			scan->found[scan->nr_found] = *word;
		scan->nr_found++;
	}
}

/* A stack in use from @sp, and where it turns out to continue. */
struct stack {
	unsigned long sp, end;
	unsigned long interrupted_sp;
};

/* 0 if the thread has none. */
static unsigned long alternate_stack_end(struct shmgc_scan *scan)
{
	return READ_ONCE(scan->task->sas_ss_sp) +
	       READ_ONCE(scan->task->sas_ss_size);
}

static bool is_on(const struct shmgc_frame *frame, unsigned long sp)
{
	return sp >= frame->stack_start && sp <= frame->stack_end;
}

/*
 * The frame of the signal that moved a thread to an alternate stack tells where
 * the thread came from. With SS_AUTODISARM, nothing else says that it is on one.
 * But the frame may be stale, so only the kernel's word can shorten the scan.
 */
static void follow_frame(struct shmgc_scan *scan, struct stack *stack,
			 const struct shmgc_frame *frame)
{
	if (!is_on(frame, stack->sp) || is_on(frame, frame->interrupted_sp))
		return;
	stack->interrupted_sp = frame->interrupted_sp;
	if (frame->stack_end > stack->end ||
	    frame->stack_end == alternate_stack_end(scan))
		stack->end = frame->stack_end;
}

/* The buffer has the @count words at @address. */
static int look_for_frame(struct shmgc_scan *scan, struct stack *stack,
			  unsigned long address, size_t count)
{
	struct shmgc_frame frame;
	size_t i;
	int ret;

	for (i = 0; !stack->interrupted_sp; i++) {
		i += shmgc_arch_find_frame(scan->buffer + i, count - i,
					   address + i * sizeof(long));
		if (i == count)
			break;
		ret = shmgc_arch_read_frame(scan, address + i * sizeof(long),
					    &frame);
		if (ret < 0)
			return ret;
		if (ret)
			follow_frame(scan, stack, &frame);
	}
	return 0;
}

/* With an sp, this also watches for a frame, which may move the end. */
static int scan_from(struct shmgc_scan *scan, unsigned long at,
		     struct stack *stack)
{
	int err = 0;

	at = round_down(at, sizeof(long));
	while (!err && at < stack->end) {
		size_t size = min(stack->end - at,
				  PAGE_SIZE - offset_in_page(at));
		size_t count = size / sizeof(long);

		err = shmgc_scan_read(scan, scan->buffer, at, size);
		if (!err && stack->sp)
			err = look_for_frame(scan, stack, at, count);
		if (!err && at < stack->end)
			scan_buffer(scan, min(count, (stack->end - at) /
							     sizeof(long)));
		at += size;
	}
	return err;
}

static int scan_range(struct shmgc_scan *scan, unsigned long start,
		      unsigned long end)
{
	struct stack range = { .end = end };

	return scan_from(scan, start, &range);
}

/*
 * The first thread's stack ends at start_stack, and any other's at the thread
 * pointer. mlock() or madvise() may have cut it into several mappings.
 */
static unsigned long stack_end(struct shmgc_scan *scan,
			       const struct shmgc_context *context,
			       unsigned long sp)
{
	struct mm_struct *mm = scan->attachment->mm;
	struct vm_area_struct *first = mapping_from(scan, sp), *vma = first;
	unsigned long top = ULONG_MAX;
	unsigned int n;

	if (!first)
		return sp;
	if (context->thread_pointer >= sp)
		top = context->thread_pointer;
	if (mm->start_stack >= sp)
		top = min(top, mm->start_stack);
	for (n = 0; n < MAX_STACK_MAPPINGS; n++) {
		if (top <= vma->vm_end)
			return top;
		vma = vma_lookup(mm, vma->vm_end);
		if (!holds_data(vma))
			break;
	}
	return min(first->vm_end, sp + UNKNOWN_STACK_BYTES);
}

/* Nothing says how deep a thread was when it left its stack for a coroutine. */
static int scan_whole_stack(struct shmgc_scan *scan,
			    const struct shmgc_context *context,
			    unsigned long inside)
{
	struct mm_struct *mm = scan->attachment->mm;
	struct vm_area_struct *vma = vma_lookup(mm, inside);
	unsigned long start = inside;
	unsigned int n;

	for (n = 0; n < MAX_STACK_MAPPINGS && holds_data(vma); n++) {
		start = vma->vm_start;
		vma = vma_lookup(mm, start - 1);
	}
	return scan_range(scan, start, stack_end(scan, context, inside));
}

/* Scans the declared ranges, or with an @sp returns 1 if it is in one of them. */
static int visit_declared(struct shmgc_scan *scan, u64 next, unsigned long sp)
{
	struct shmgc_stack range;
	unsigned int n;
	int ret = 0;

	for (n = 0; !ret && next && n < SHMGC_STACKS_MAX; n++) {
		ret = shmgc_scan_read(scan, &range, next, sizeof(range));
		if (ret)
			break;
		ret = sp ? sp >= range.start && sp <= range.end :
			   scan_range(scan, range.start, range.end);
		next = range.next;
	}
	return ret;
}

static int scan_stacks(struct shmgc_scan *scan,
		       const struct shmgc_context *context,
		       const struct shmgc_stacks *declared)
{
	unsigned long sp = context->sp, below = context->below;
	unsigned int n;
	int ret = 0;

	for (n = 0; !ret && sp && n < MAX_NESTED_STACKS; n++) {
		struct stack stack = { .sp = sp };

		ret = visit_declared(scan, declared->first, sp);
		if (ret > 0)
			return scan_whole_stack(scan, context, declared->home);
		stack.end = stack_end(scan, context, sp);
		ret = ret ?: scan_from(scan, sp - below, &stack);
		sp = stack.interrupted_sp;
		below = SCAN_RED_ZONE;
	}
	return ret;
}

/*
 * While the kernel enters or leaves a signal handler, some registers are only in
 * a frame that the stack pointer does not cover.
 */
static int scan_frame_below(struct shmgc_scan *scan,
			    const struct shmgc_context *context,
			    unsigned long top)
{
	int ret = shmgc_arch_frame_below(scan, top);

	return ret > 0 ? scan_range(scan, top - context->frame_size, top) : ret;
}

static int scan_transit(struct shmgc_scan *scan,
			const struct shmgc_context *context)
{
	unsigned long alternate = alternate_stack_end(scan);
	int err = scan_frame_below(scan, context, context->sp - SCAN_RED_ZONE);

	if (err || !alternate)
		return err;
	return scan_frame_below(scan, context, alternate);
}

/* Shades all that the thread holds, provided that it does not run meanwhile. */
int shmgc_scan_locals(struct shmgc_scan *scan)
{
	s64 offset = scan->attachment->stacks_offset;
	struct shmgc_stacks declared = {};
	struct shmgc_context context;
	ssize_t count;
	int err = 0;

	scan->nr_found = 0;
	count = shmgc_arch_registers(scan, &context);
	if (count < 0)
		return count;
	scan_buffer(scan, count);

	if (offset)
		err = shmgc_scan_read(scan, &declared,
				      context.thread_pointer + offset,
				      sizeof(declared));
	err = err ?: visit_declared(scan, declared.first, 0);
	if (!err && context.in_transit)
		err = scan_transit(scan, &context);
	return err ?: scan_stacks(scan, &context, &declared);
}
