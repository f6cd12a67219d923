/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a host may call. A host is the module or shmgcd: it gives the collector
 * memory and threads through host.h, and brings it the requests of processes.
 *
 * A function that returns an int returns 0 or a negative errno, unless it says
 * otherwise. docs/dev/code.md is a map of the code behind this header.
 */
#ifndef SHMGC_GC_H
#define SHMGC_GC_H

#include "gc/host.h"

struct gc_census;
struct gc_heap;
struct gc_pins;
struct gc_ranges;
struct gc_saved_name;
struct gc_worker;

/* The life of a heap: heap.c. */

/* What the creator of a heap chooses. A name that is NULL means the default. */
struct gc_choice {
	const char *policy, *detector;
	bool checked; /* by SHMGC_CHECK */
};

/* The host allocates a heap: this many bytes, zeroed. */
size_t gc_heap_size(void);
/* The part of a heap that the host defines, and sets up before gc_create(). */
struct gc_host *gc_host_of(struct gc_heap *heap);

/* Lays out a heap and counts it against @user's allowance. */
int gc_create(struct gc_heap *heap, u32 user, u64 max_bytes,
	      const struct gc_choice *choice);
/* Makes gc_run() return early. The host waits for that before gc_destroy(). */
void gc_stop(struct gc_heap *heap);
/* Frees all that gc_create() made. The host calls it even if that failed. */
void gc_destroy(struct gc_heap *heap);

const struct shmgc_layout *gc_layout(const struct gc_heap *heap);
/* No page of the objects is committed beyond this many bytes. It takes no lock. */
u64 gc_objects_extent(struct gc_heap *heap);
u32 gc_user(const struct gc_heap *heap);

int gc_validate_name(const char *name);
/* Validates the arguments of SHMGC_IOC_OPEN. @name is NULL for an anonymous heap. */
int gc_validate_open(const char *name, const struct shmgc_open_args *args);
/* Tests whether the @flags of SHMGC_IOC_OPEN suit a heap that already exists. */
int gc_validate_reopen(const struct gc_heap *heap, u32 flags);

/* Collecting: run.c, work/job.c and pace/. */

/*
 * The main loop. It collects until there is nothing left to do. The one thread that
 * is in it is "the collector" of that heap, and the leader of its jobs.
 */
void gc_run(struct gc_heap *heap);

/* A helper thread needs a struct gc_worker of its own: this many bytes, zeroed. */
size_t gc_worker_size(void);
/*
 * Works on a job of some heap that has called for help. False if none has. Unless @until is
 * 0, it stops at about that time, and from then on is false.
 */
bool gc_help(struct gc_worker *worker, u64 until);

/*
 * Schedules a full collection, in 100 ms or 20 times what the last one took, whichever
 * is more. It is for when roots have gone, since there may be no further allocation to
 * start one.
 */
void gc_schedule_idle_collection(struct gc_heap *heap);

/* The roots that belong to one process, and end with it: roots/roots.c. */

/* The host keeps one, zeroed at first, for each process. roots.lock covers it. */
struct gc_own_roots {
	struct gc_pins *pins;
	struct gc_ranges *ranges; /* of declared roots */
	u64 snoop_map; /* the address of the process's private one, or 0 */
	bool has_declared; /* it has, or has had, a range */
};

/*
 * Gives a forked child its parent's roots. It cannot fail, and allocates nothing. It
 * returns true if they include declared ranges. The child's copies of those are in
 * memory that no scan of the parent reads, so no view may end before the child's scan.
 */
bool gc_own_roots_inherit(struct gc_heap *heap, struct gc_own_roots *child,
			  const struct gc_own_roots *parent);
void gc_own_roots_drop(struct gc_heap *heap, struct gc_own_roots *own);

/* The requests of processes: request.c. */

/* Keeps an object alive on its way from the collector to a thread's stack. */
struct gc_temp_root {
	struct list_head link; /* roots.lock */
	u64 address;
};

/* Room for the struct of any request in uapi/private/request_table.h. */
union gc_request_args {
	struct shmgc_limit_args limit;
	struct shmgc_layout layout;
	struct shmgc_setup_args setup;
	struct shmgc_threads_args threads;
	struct shmgc_type_args type;
	struct shmgc_declare_args declare; /* starts with @type */
	struct shmgc_alloc_args alloc;
	struct shmgc_root_args root;
	struct shmgc_range_args range;
	struct shmgc_weak_args weak;
	struct shmgc_final_args final;
	struct shmgc_verify_args verify;
	struct shmgc_warning_args warning;
	struct shmgc_blocker_args blocker;
	struct shmgc_name_field_args name_field;
	struct shmgc_stats_args stats;
	struct shmgc_owner_args owner;
	struct shmgc_save_args save;
	struct shmgc_census_args census;
	struct shmgc_watch_args watch;
	struct shmgc_span_table_args span_table;
	struct shmgc_span_entry_args span_entry;
};

/* One request. It belongs to the thread that serves it, and starts as zero. */
struct gc_request {
	/* The host sets these before gc_dispatch(). */
	u32 command;
	bool writable; /* the caller has write access to the heap */
	u64 value; /* a plain argument; in the module, also a struct's address */
	union gc_request_args *args;

	/* The host sets each of these when gc_dispatch() asks for it. */
	const char *name;
	const struct shmgc_field *fields;
	struct gc_own_roots *own;

	/* gc_dispatch() sets these if the result is an object. */
	bool has_temp_root;
	struct gc_temp_root temp_root;
};

/*
 * Serves a request, and returns 0 or a negative errno. @heap may be NULL for
 * SHMGC_IOC_LIMIT. Whatever the result, gc_request_end() must follow.
 */
int gc_dispatch(struct gc_heap *heap, struct gc_request *request);

/*
 * Removes the request's temporary root, if it has one. The host calls this only
 * once gc_host_scan_threads() would find the object: on the caller's stack, or in
 * a reply that the caller has yet to read.
 */
void gc_request_end(struct gc_heap *heap, struct gc_request *request);

/* For gc_host_scan_threads(). roots/stack.h has the scanner itself. */

/* Makes the object at @address a root of the view being taken. Never sleeps. */
void gc_snoop(struct gc_heap *heap, u64 address);
/*
 * For each process, the host calls gc_scan_declared() before it lists the threads, and
 * gc_scan_private_snoops() after it has scanned them. Only then is the process scanned.
 */
void gc_scan_declared(struct gc_scan *scan, struct gc_own_roots *own);
/* If this is false after gc_scan_declared(), an earlier listing of this view will do. */
bool gc_has_declared(struct gc_heap *heap, const struct gc_own_roots *own);
void gc_scan_private_snoops(struct gc_scan *scan, struct gc_own_roots *own);
/* Records that the scan of @thread begins, or with 0 that no scan is under way. */
void gc_note_scan(struct gc_heap *heap, u64 thread);
/*
 * Records why a try at that thread has failed. It holds until the next gc_note_scan().
 * An obstacle that lasts makes those who wait for the collector fail: see pace/await.c.
 */
void gc_note_obstacle(struct gc_heap *heap, enum gc_obstacle obstacle);
/* Sleeps for @ns before another try, or until a waiter asks for one. Any thread may. */
void gc_back_off(struct gc_heap *heap, u64 ns);
/* Says whether a thread or a watch is waiting for a collection. It takes no lock. */
bool gc_is_waited_for(struct gc_heap *heap);
/* Records that the handshake with that thread paused it for @ns. */
void gc_note_pause(struct gc_heap *heap, u64 ns);
/* Fires the tracepoint as a pause ends. Several threads may call this at once. */
void gc_trace_pause(struct gc_heap *heap, u64 thread, u64 ns);
/*
 * Returns the save that this scan takes a census for, or NULL. During a census the
 * host snoops nothing but the threads' locals, and calls gc_census_process() as soon
 * as it has scanned each process, while @scan can still read its memory.
 */
struct gc_save *gc_census_under_way(const struct gc_heap *heap);
void gc_census_process(struct gc_heap *heap, struct gc_scan *scan, u32 pid,
		       struct gc_own_roots *own);

/* For gc_host_inspect_all() and gc_host_inspect_caller(): check/check.c. */

/*
 * Learns where a process has its memory. @with_globals, which is only for the
 * collector, also searches its globals for slips.
 */
void gc_inspect(struct gc_heap *heap, struct gc_subject *subject,
		bool with_globals);

/* Saves: save/save.c. */

/*
 * One snapshot or census that a process has asked for. The host allocates it, zeroed,
 * and sets only @host and @is_census. The other fields are the collector's.
 */
struct gc_save {
	/*
	 * The host keeps the file here, and charges what is allocated through it to the
	 * saver.
	 */
	struct gc_host host;
	bool is_census;

	struct list_head link; /* roots.lock; empty once the collector has it */
	unsigned int users; /* roots.lock: the saver, and the collector */
	bool abandoned; /* set under roots.lock, if the saver stops waiting */

	/* Only the collector uses these, until it sets @done. */
	struct gc_saved_name *names;
	size_t names_size, names_capacity;
	u64 size; /* of the file */
	struct gc_census *census; /* set while a census scans the processes */
	int err; /* once it is set, nothing more is allocated or written */
	bool done;
};

/* Waits until the file is written. Whatever it returns, gc_save_put() must follow. */
int gc_save(struct gc_heap *heap, struct gc_save *save);
/* Drops a reference. The last one calls gc_host_save_free(). */
void gc_save_put(struct gc_heap *heap, struct gc_save *save);

/* Watches: pace/watch.c. */

/* A member of one of the collector's hash tables. */
struct gc_node {
	struct gc_node *next;
	u64 key;
};

/*
 * A watch lets the host hear of one event, with no thread that waits for it. The
 * host allocates it, zeroed. The fields are the collector's, under watches.lock.
 */
struct gc_watch {
	/* The key says which event; 0 if it is not armed. */
	struct gc_node node;
	struct list_head peers; /* a ring of the watches that have that key */
	bool is_first; /* only one of that ring is in the table */
	u64 level; /* the ticket or the live bytes that it waits for */
};

/* Makes a watch wait for an event, and forget any earlier one, unless it fails. */
int gc_watch_arm(struct gc_heap *heap, struct gc_watch *watch,
		 const struct shmgc_arm_args *args);
/* Once this returns, gc_host_watch_ready() is no longer called for @watch. */
void gc_watch_disarm(struct gc_heap *heap, struct gc_watch *watch);

/* What an administrator allows each user and each heap: base/limit.c. */

enum gc_limit_index {
	GC_MAX_USER_HEAPS,
	GC_MAX_USER_BYTES,
	GC_MAX_HEAP_BYTES,
	GC_MAX_TYPES,
	GC_MAX_NAMES,
	GC_MAX_PINS,
	GC_MAX_READER_PINS,
	GC_NR_LIMITS
};

struct gc_limit {
	const char *name;
	u64 value; /* may change at any time, even to less than is in use */
	u64 least, most; /* the values that it may be set to */
};

extern struct gc_limit gc_limits[GC_NR_LIMITS];

int gc_limit_set(struct gc_limit *limit, u64 value);

/* Statistics and settings, each a line of text, by index: attrs.c. */

#define GC_NR_STATS 36
#define GC_STAT_SIZE 512

const char *gc_stat_name(unsigned int index);
/* Writes at most GC_STAT_SIZE bytes, and returns the line's length. */
int gc_stat_show(struct gc_heap *heap, unsigned int index, char *text);
bool gc_stat_is_setting(unsigned int index);
/* Changes a setting. @text may end in a newline. */
int gc_stat_store(struct gc_heap *heap, unsigned int index, const char *text);

/* The host keeps two of the statistics. It serialises its calls of these. */
void gc_note_processes(struct gc_heap *heap, int change);
void gc_note_inode(struct gc_heap *heap, u64 inode);

/* Raises a high-water mark to @value, if it is lower. */
static inline void gc_note_max(atomic64_t *peak, s64 value)
{
	s64 old = atomic64_read(peak);

	while (old < value && !atomic64_try_cmpxchg(peak, &old, value))
		;
}

#endif
