/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All that a host, the module or shmgcd, provides to the collector.
 *
 * The host's own gc_base.h supplies the kernel's lists, bitmaps, atomics and locks,
 * struct gc_host, and the following, which may be macros:
 *
 * gc_host_address(host, offset)
 *	Returns where the collector can reach a committed byte of the mapping. The
 *	pointer is good up to the end of that byte's page.
 * gc_host_wait(queue, condition)
 *	Sleeps until the condition is true. It fails only if the caller is being
 *	killed or frozen, and the request must then return that error.
 * gc_host_wait_for(queue, condition, ns)
 *	Does the same, but may also return 0 sooner, and does so after about @ns.
 * gc_host_wait_idly(queue, condition)
 *	Sleeps until the condition is true, in a thread that nothing can interrupt.
 * gc_host_wait_briefly(queue, condition, ns)
 *	Sleeps until the condition is true, or for at most @ns.
 * gc_host_nap(queue, condition, ns)
 *	Does the same in the collector, for a time that may be long and need not be exact.
 * gc_host_pause()
 *	Sleeps for about 10 ms, and fails as gc_host_wait() does.
 * gc_host_exceed_limit(host, on)
 *	Lets this thread's allocations pass the memory limit of the heap's creator.
 *	Only one thread of a heap may have this on.
 * gc_host_log(text)
 *	Reports a mistake or a slip in a checked heap to whoever runs the host.
 * gc_host_event(name, ...)
 *	Fires a tracepoint of kmod/events.h, if the host has them.
 * gc_host_yield()
 *	Lets other threads run. The collector calls it in every long loop.
 * gc_host_now(), gc_host_random(), gc_host_ram()
 *	Return a monotonic time in nanoseconds, 64 random bits, and the machine's
 *	memory in bytes.
 * gc_host_cpus()
 *	Returns one more than the highest possible CPU number.
 * GC_HOST_HUGE_PAGES
 *	Is true if the collector should commit 2 MiB at a time.
 */
#ifndef SHMGC_GC_HOST_H
#define SHMGC_GC_HOST_H

#include "gc_base.h"
#include "shmgc_abi.h"

struct gc_request;
struct gc_save;
struct gc_scan;
struct gc_subject;
struct gc_watch;

/* Memory. */

/* Returns zeroed memory that no process can reach, or NULL. */
void *gc_host_alloc(struct gc_host *host, size_t size);
/* @memory may be NULL. @size is what it was allocated with. */
void gc_host_free(struct gc_host *host, const void *memory, size_t size);
/* The bytes that are committed or allocated now, and the most that ever were. */
u64 gc_host_resident(struct gc_host *host);
u64 gc_host_peak_resident(struct gc_host *host);

/* Sets up a mapping of @size bytes, none of them committed. */
int gc_host_reserve(struct gc_host *host, u64 size);

/*
 * Commits the pages of the mapping that a range touches. New pages are zero, and
 * with @zero the others become so. A failure may leave some committed. No two
 * commits or decommits may cover the same page at once.
 */
int gc_host_commit(struct gc_host *host, u64 offset, u64 size, bool zero);
void gc_host_decommit(struct gc_host *host, u64 offset, u64 size);

/* The processes' threads. */

/*
 * Returns once every thread of every attached process has aborted any restartable
 * sequence that it was in, and has passed a full fence. It promises nothing about
 * the host's own threads, or about CPUs that run no such thread.
 */
void gc_host_wavefront(struct gc_host *host);

/*
 * Calls gc_snoop() on every pointer that each attached thread has in its registers
 * and stacks, as of some instant during the call. Around each process's threads it
 * calls gc_scan_declared() and gc_scan_private_snoops().
 */
void gc_host_scan_threads(struct gc_host *host);

/* What can keep a thread from being scanned. pace/blocker.c has the words for each. */
enum gc_obstacle {
	GC_NO_OBSTACLE, /* none is known: the thread or the host is only slow */
	GC_TRACED,
	GC_UNTRACEABLE,
	GC_OUT_OF_REACH, /* only noted: untraceable, and on a CPU that the host cannot use */
	GC_FROZEN,
	GC_IN_VFORK,
	GC_AWAITS_PAGER,
	GC_UNINTERRUPTIBLE,
	GC_IN_KERNEL, /* it runs there, and does not stop */
	GC_FORKING,
	GC_STOPPED_IN_FORK,
	GC_UNREADABLE,
	GC_MEMORY_LOCKED,
	GC_TOO_DEEP,
	GC_HOST_IS_SHORT,
	GC_NR_OBSTACLES
};

struct gc_task {
	u32 id; /* in the PID namespace of the request's caller, or 0 */
	char name[16];
};

/* A thread that the collector has been unable to scan for a while. */
struct gc_blocker {
	/* The collector sets these. */
	u64 id, scan_since; /* as gc_note_scan() recorded them */

	/*
	 * These begin as gc_note_obstacle() left them, or as zero. If the host finds an
	 * obstacle that the collector has not met, it clears @since. That obstacle is then
	 * timed from when it is first seen, and anew whenever @progress changes.
	 */
	enum gc_obstacle obstacle;
	u64 since, progress;

	/* The host sets these. */
	struct gc_task thread, tracer;
	u32 process; /* the thread's, as the caller sees it; 0 if it is not known */
	bool is_foreign; /* the caller's PID namespace does not have the thread */
	bool is_callers; /* the thread is of the caller's own process */
	bool is_out_of_reach; /* it runs on a CPU that the host cannot use */
};

/*
 * Completes @blocker from what the thread is doing now, for the caller of the request
 * that is being served. Returns false if the thread has gone.
 */
bool gc_host_describe_blocker(struct gc_host *host, struct gc_blocker *blocker);
/* Says whether every thread of that caller is stopped, by a signal or a debugger. */
bool gc_host_caller_is_stopped(void);

/* One of the scanned process's mappings. */
struct gc_mapping {
	unsigned long start, end;
	bool holds_data; /* false for a guard or a device */
	bool is_anonymous; /* it is private, and has no file */
};

/* Finds the scanned process's first mapping that ends above @address. */
bool gc_host_mapping(struct gc_scan *scan, unsigned long address,
		     struct gc_mapping *mapping);

#define GC_BATCH_PAGES 512

/*
 * Sets a bit in @untouched for pages from @start to @end that the process has never
 * written, and faults none of them in. It may leave any bit clear. The range is in one
 * anonymous mapping, and in one aligned group of GC_BATCH_PAGES. Like gc_host_read(), it
 * may fail if the thread has run.
 */
int gc_host_find_untouched(struct gc_scan *scan, unsigned long start,
			   unsigned long end, unsigned long *untouched);

/*
 * Reads from one page of the scanned process. A page that has no data reads as
 * zeros. One that has, but cannot be read just now, is EFAULT.
 */
int gc_host_read(struct gc_scan *scan, void *to, unsigned long from,
		 size_t size);

/*
 * Reads from the scanned process as gc_host_read() does, but across pages, and while its
 * threads run. @tries is how often this read has failed: after a failure the host first
 * sleeps, and names the process with gc_note_scan(). ESRCH means that it has gone.
 */
int gc_host_read_running(struct gc_scan *scan, void *to, unsigned long from,
			 size_t size, unsigned int tries);

/*
 * Inspecting the processes of a checked heap, while they run. The host defines struct
 * gc_subject, which is one process during a call of gc_inspect().
 */

/* Calls gc_inspect(), with globals, on each attached process. */
void gc_host_inspect_all(struct gc_host *host);
/* Calls gc_inspect(), without globals, on the process that made the request. */
void gc_host_inspect_caller(struct gc_request *request);

/* One of the subject's mappings. */
struct gc_area {
	unsigned long start, end;
	u64 inode; /* of the file that it maps, or 0 */
	bool readable, writable, executable, shared;
	bool is_file_start; /* it maps the file from its first byte */
	bool is_break; /* it is what brk() grows */
	bool is_first_stack; /* it is the stack of the process's first thread */
};

/* Steps through the subject's areas in order of address. False after the last. */
bool gc_host_next_area(struct gc_subject *subject, struct gc_area *area);
/* Gives the path of the current area's file, or just its name if that is too long. */
void gc_host_area_path(struct gc_subject *subject, char *path, size_t size);
/*
 * Returns a copy of the subject's page at @address, which lasts until the next call, or
 * NULL. Without @fetch, a page that is not in memory need not be read.
 */
const void *gc_host_peek(struct gc_subject *subject, unsigned long address,
			 bool fetch);

/* The collector's threads. */

/* Arranges for gc_run() to be called soon, by one thread at a time. */
void gc_host_wake(struct gc_host *host);

/* Arranges for gc_host_wake() to be called after a delay, unless one is due sooner. */
void gc_host_wake_later(struct gc_host *host, u64 delay_ns);

/* Wakes an idle helper on another CPU, if any, to call gc_help() until that is false. */
void gc_host_wake_helper(void);

/*
 * A throttled request lends its CPU to the collector up to the time @until. The host calls
 * gc_help() with that time until it is false, on this CPU, in a thread that no process can
 * starve, stop or kill. It need not wait for that, and may do nothing.
 */
void gc_host_lend_cpu(u64 until);

/* Saves and watches. */

/* Writes within one page of the save's file. It must wait for no process. */
int gc_host_save_write(struct gc_save *save, u64 offset, const void *bytes,
		       size_t size);
/* Says whether charging the saver for @size more bytes would make the caller sleep. */
bool gc_host_save_would_stall(struct gc_save *save, size_t size);
void gc_host_save_free(struct gc_save *save);

/*
 * Is called with false as a watch is armed, and then with true at most once.
 * watches.lock is held, so it must wait for no process.
 */
void gc_host_watch_ready(struct gc_watch *gc, bool ready);

/*
 * What gc_dispatch() needs of a host. An int result is 0 or a negative errno. The host
 * frees the name and the fields, and gives the caller its descriptor, after
 * gc_dispatch() has returned.
 */

/* Copies the first @size bytes of the caller's struct to request->args. */
int gc_host_copy_in(struct gc_request *request, size_t size);
/* Copies a part of request->args to the same place in the caller's struct. */
int gc_host_copy_out(struct gc_request *request, size_t offset, size_t size);
/* Sets request->name to the valid name that the caller has at @address. */
int gc_host_get_name(struct gc_request *request, u64 address);
/* Sets request->fields to the @size bytes that the caller has at @address. */
int gc_host_get_fields(struct gc_request *request, u64 address, size_t size);
/* Makes ready to return a descriptor, at @offset in the caller's struct. */
int gc_host_reserve_fd(struct gc_request *request, size_t offset);

/* Records where the caller's threads keep their struct shmgc_stacks. */
int gc_host_setup(struct gc_request *request, s64 stacks_offset);
/* Records how the caller's threads are laid out. */
int gc_host_describe_threads(struct gc_request *request,
			     const struct shmgc_threads_args *threads);
/* Lets the caller's core files have the heap's objects. */
int gc_host_allow_core(struct gc_request *request);
/* Gives the heap the name in request->name. */
int gc_host_link(struct gc_request *request);
/* Removes that name, if it is the heap's. */
int gc_host_unlink(struct gc_request *request);
/* Reports the heap's owner, group and mode. */
void gc_host_get_owner(struct gc_request *request,
		       struct shmgc_owner_args *owner);
/* Sets request->own to the caller's roots, which no fork copies until the unlock. */
int gc_host_lock_own_roots(struct gc_request *request, bool to_remove);
void gc_host_unlock_own_roots(struct gc_request *request);
/* Returns once the processes that have left the heap keep nothing alive in it. */
void gc_host_flush_exits(struct gc_request *request);
/* Makes the file to return, and has gc_save() write a snapshot or a census to it. */
int gc_host_save(struct gc_request *request, bool is_census);
/* Makes the file to return: a watch that is not armed. */
int gc_host_watch(struct gc_request *request);

#endif
