/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The scanner: it finds and snoops a thread's locals, given its registers. The host
 * calls it from gc_host_scan_threads(), and either keeps the thread from running
 * meanwhile, or notices that it ran and tries again. docs/design/roots.md has the
 * reasoning.
 */
#ifndef SHMGC_GC_ROOTS_STACK_H
#define SHMGC_GC_ROOTS_STACK_H

#include "gc/roots/arch/x86/frame.h"

#define GC_FOUND_WORDS 1024

/* One try at scanning one thread. */
struct gc_scan {
	/* The host puts the registers here. The scanner then reads stacks into it. */
	unsigned long buffer[GC_SCAN_WORDS];

	/* The scanner's results. */
	unsigned long found[GC_FOUND_WORDS]; /* pointers, and derived ranges */
	size_t nr_found; /* may be more than @found has room for */
	u64 digest; /* of all the pointers */

	/* The host sets these. */
	struct gc_heap *heap;
	size_t budget; /* bytes that may still be read */
	unsigned long sp;
	unsigned long below; /* bytes under @sp that may be in use */
	unsigned long thread_pointer;
	long stacks_offset; /* from SHMGC_IOC_SETUP, or 0 */
	struct shmgc_threads_args
		threads; /* from SHMGC_IOC_THREADS, or zeros */
	unsigned long first_stack_end; /* of the process's first thread */
	unsigned long alternate_end; /* of the signal stack; 0 if unknown */
	/*
	 * gc_host_mapping() may be from before the thread stopped. That does for a thread
	 * on its own stack. For any other, gc_scan_locals() fails with ESTALE.
	 */
	bool mappings_are_old;
};

/* Adds @word to those that gc_scan_recall() will be given. */
static inline void gc_scan_remember(struct gc_scan *scan, unsigned long word)
{
	if (scan->nr_found < GC_FOUND_WORDS)
		scan->found[scan->nr_found] = word;
	scan->nr_found++;
}

/* A signal frame at the top of an alternate stack. */
struct gc_frame {
	unsigned long stack_start, stack_end;
	unsigned long interrupted_sp;
};

/*
 * The functions that read fail with the errors of gc_host_read(), and with E2BIG once the
 * budget is spent.
 */

/* Snoops the @nr_registers words in the buffer, and the thread's stacks and TLS. */
int gc_scan_locals(struct gc_scan *scan, size_t nr_registers);
/* Snoops the words in one more range of the thread's memory. */
int gc_scan_range(struct gc_scan *scan, unsigned long start, unsigned long end);
/* Copies from the thread's memory, across pages, and snoops nothing. */
int gc_scan_read(struct gc_scan *scan, void *to, unsigned long from,
		 size_t size);
/* Takes the cost of reading @size bytes from the budget. */
int gc_scan_charge(struct gc_scan *scan, size_t size);
/* Adds a try's digest to the heap's. The host calls it for a thread's last try alone. */
void gc_scan_accept(struct gc_scan *scan);
/* Snoops the @words that an earlier scan found, for a thread that has not run since. */
void gc_scan_recall(struct gc_heap *heap, const unsigned long *words,
		    size_t count);

#endif
