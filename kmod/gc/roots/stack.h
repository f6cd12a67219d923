/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding a thread's locals, given its registers. The host keeps the thread from
 * running, or notices that it ran. docs/design/roots.md has the reasoning.
 */
#ifndef SHMGC_GC_STACK_H
#define SHMGC_GC_STACK_H

#include "gc/gc.h"

#define GC_SCAN_WORDS 2048 /* enough for any CPU's registers */
#define GC_FOUND_WORDS 1024
#define GC_RED_ZONE 128
/* These registers come first in either host's list. */
#define GC_CALLEE_SAVED 6

/* The host fills in all but what is found. */
struct gc_scan {
	unsigned long buffer[GC_SCAN_WORDS];
	unsigned long found[GC_FOUND_WORDS]; /* pointers into the heap */
	size_t nr_found; /* may be more than were kept */
	u64 digest; /* of them all */
	bool elsewhere; /* found to be off its own stack */
	struct gc_heap *heap;
	size_t budget; /* bytes that may still be read */

	unsigned long sp;
	unsigned long below; /* bytes under sp that may be in use */
	unsigned long thread_pointer;
	long stacks_offset; /* from SHMGC_IOC_SETUP, or 0 */
	unsigned long first_stack_end; /* of the process's first thread */
	unsigned long alternate_end; /* of the signal stack; 0 if unknown */
};

/* A signal frame at the top of an alternate stack. */
struct gc_frame {
	unsigned long stack_start, stack_end;
	unsigned long interrupted_sp;
};

/* stack.c. These fail with the host's errors, and E2BIG at the budget's end. */
int gc_scan_locals(struct gc_scan *scan, size_t nr_registers);
int gc_scan_range(struct gc_scan *scan, unsigned long start, unsigned long end);
int gc_scan_read(struct gc_scan *scan, void *to, unsigned long from,
		 size_t size);
void gc_scan_accept(struct gc_scan *scan);
void gc_scan_recall(struct gc_heap *heap, const unsigned long *words,
		    size_t count);

/* x86.c. A frame is this far below its vector registers, which are aligned. */
#define GC_FRAME_BYTES 456
#define GC_VECTORS_ALIGN 64

size_t gc_frame_find(const unsigned long *words, size_t count,
		     unsigned long address);
int gc_frame_read(struct gc_scan *scan, unsigned long address,
		  struct gc_frame *frame);

#endif
