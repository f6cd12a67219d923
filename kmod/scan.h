/* SPDX-License-Identifier: GPL-2.0 */
/* Scanning a thread that does not help. docs/roots.md has the reasoning. */
#ifndef SHMGC_SCAN_H
#define SHMGC_SCAN_H

#include "module.h"

#define SCAN_BUFFER_WORDS 2048 /* enough for any CPU's registers */
#define SCAN_FOUND_WORDS 1024
#define SCAN_RED_ZONE 128

/* A heap's scan of one thread. The collector lends it to a handshake. */
struct shmgc_scan {
	unsigned long buffer[SCAN_BUFFER_WORDS];
	unsigned long found[SCAN_FOUND_WORDS]; /* pointers into the heap */
	size_t nr_found; /* may be more than were kept */
	struct shmgc_attachment *attachment;
	struct task_struct *task;
	unsigned long switches; /* the task's, as the scan began */
	bool in_handshake; /* and so may not fault */
	unsigned int tries;
	unsigned long rest; /* in jiffies, after this try */
	size_t budget; /* bytes that it may still read */
	cpumask_t affinity; /* the task's, while it is confined */
};

/* What a thread's registers say about its stack. */
struct shmgc_context {
	unsigned long sp;
	unsigned long below; /* bytes under sp that may be in use */
	unsigned long thread_pointer;
	unsigned long frame_size; /* at most, of a signal frame */
	bool in_transit; /* may be entering or leaving a signal handler */
};

/* A signal frame at the top of an alternate stack. */
struct shmgc_frame {
	unsigned long stack_start, stack_end;
	unsigned long interrupted_sp;
};

/* stack.c */
int shmgc_scan_locals(struct shmgc_scan *scan);
void shmgc_shade_words(struct gc_heap *gc, const unsigned long *words,
		       size_t count);
int shmgc_scan_read(struct shmgc_scan *scan, void *to, unsigned long from,
		    size_t size);

/* x86.c */
ssize_t shmgc_arch_registers(struct shmgc_scan *scan,
			     struct shmgc_context *context);
size_t shmgc_arch_find_frame(const unsigned long *words, size_t count,
			     unsigned long address);
int shmgc_arch_read_frame(struct shmgc_scan *scan, unsigned long address,
			  struct shmgc_frame *frame);
int shmgc_arch_frame_below(struct shmgc_scan *scan, unsigned long top);

#endif
