/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All that the collector knows of its host: the module, or shmgcd.
 *
 * The host's own gc_base.h supplies the kernel's lists, bitmaps, atomics and
 * locks, struct gc_host, and these, which may be macros:
 *
 * gc_host_address(host, offset)  where a committed byte of the mapping can be
 *                                reached, up to the end of its page
 * gc_host_wait(queue, condition) sleeps; fails only if the caller is being killed
 *                                or frozen, and the request must pass that error on
 * gc_host_wait_idly(queue, condition) likewise, for a thread that cannot be
 * gc_host_wait_briefly(queue, condition, ns)
 * gc_host_pause()                sleeps a moment, and fails likewise
 * gc_host_exceed_limit(host, on)     lets this thread's allocations pass the creator's
 *                                limit; for one thread at a time
 * gc_host_log(text)              tells whoever runs the host of a program's mistake
 * gc_host_event(name, ...)       a tracepoint of kmod/events.h, or nothing
 * gc_host_yield()                lets others run
 * gc_host_now()                  a monotonic time in nanoseconds
 * gc_host_cpus()                 one more than the highest possible CPU
 * gc_host_random(), gc_host_ram()
 * GC_HOST_HUGE_PAGES             whether to commit 2 MiB at once, ahead of need
 */
#ifndef SHMGC_GC_HOST_H
#define SHMGC_GC_HOST_H

#include "gc_base.h"
#include "shmgc_abi.h"

/* Zeroed memory that no process can reach, or NULL. */
void *gc_host_alloc(struct gc_host *host, size_t size);
void gc_host_free(struct gc_host *host, const void *memory, size_t size);
u64 gc_host_resident(struct gc_host *host);
u64 gc_host_peak_resident(struct gc_host *host);

/* Sets up a mapping of @size bytes, none committed. */
int gc_host_reserve(struct gc_host *host, u64 size);

/*
 * Commits the pages of the mapping that a range touches. New pages are zero,
 * and with @zero the others become so. A failure may leave some committed. No
 * two calls of these may cover the same page at once.
 */
int gc_host_commit(struct gc_host *host, u64 offset, u64 size, bool zero);
void gc_host_decommit(struct gc_host *host, u64 offset, u64 size);

/* Returns once every CPU has aborted its sequence and passed a full fence. */
void gc_host_wavefront(struct gc_host *host);

/* Calls gc_snoop() on all that each attached thread holds, at some instant. */
void gc_host_scan_threads(struct gc_host *host);

/* One of the scanned process's mappings. A guard or a device holds no data. */
struct gc_mapping {
	unsigned long start, end;
	bool holds_data;
};

struct gc_scan;

/* Finds the first mapping that ends above @address. */
bool gc_host_mapping(struct gc_scan *scan, unsigned long address,
		     struct gc_mapping *mapping);

/* Reads within one of its pages: zeros if that holds no data, EFAULT if not now. */
int gc_host_read(struct gc_scan *scan, void *to, unsigned long from,
		 size_t size);

/* Has gc_run() called soon, by one thread at a time. */
void gc_host_wake(struct gc_host *host);

/* Has gc_help() called on another CPU until it fails, if a thread is free to. */
void gc_host_wake_helper(void);

/* Has gc_host_wake() called after a delay, unless an earlier call is to come. */
void gc_host_wake_later(struct gc_host *host, u64 delay_ns);

#endif
