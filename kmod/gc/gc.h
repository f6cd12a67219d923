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
u32 gc_user(const struct gc_heap *heap);

int gc_validate_name(const char *name);
/* Validates the arguments of SHMGC_IOC_OPEN. @name is NULL for an anonymous heap. */
int gc_validate_open(const char *name, const struct shmgc_open_args *args);
/* Tests whether the @flags of SHMGC_IOC_OPEN suit a heap that already exists. */
int gc_validate_reopen(const struct gc_heap *heap, u32 flags);

/* Collecting: run.c, work/job.c and pace/. */

enum gc_goal {
	GC_YOUNG, /* one collection */
	GC_FULL, /* free all that is unreachable, and give memory back */
	GC_VERIFY, /* one collection, then gc_verify_heap() */
	GC_NR_GOALS
};

/*
 * The main loop. It collects until there is nothing left to do. The one thread that
 * is in it is "the collector" of that heap, and the leader of its jobs.
 */
void gc_run(struct gc_heap *heap);

/* A helper thread needs a struct gc_worker of its own: this many bytes, zeroed. */
size_t gc_worker_size(void);
/* Works on a job of some heap that has called for help. False if none has. */
bool gc_help(struct gc_worker *worker);

/* Schedules a collection that starts after this call, and waits for its end. */
int gc_collect(struct gc_heap *heap, enum gc_goal goal);
/*
 * Schedules a full collection after a short delay. It is for when roots have gone,
 * since there may be no further allocation to start one.
 */
void gc_schedule_idle_collection(struct gc_heap *heap);

/* Requests. shmgc_abi.h describes their arguments. */

/* Keeps an object alive on its way from the collector to a thread's stack. */
struct gc_temp_root {
	struct list_head link; /* roots.lock */
	u64 address;
};

void gc_temp_root_remove(struct gc_heap *heap, struct gc_temp_root *temp);

/* Each of these that succeeds adds @temp, even when the object is 0. */
int gc_alloc(struct gc_heap *heap, struct shmgc_alloc_args *args,
	     struct gc_temp_root *temp);
int gc_root(struct gc_heap *heap, bool publish, const char *name,
	    struct shmgc_root_args *args, struct gc_temp_root *temp);
int gc_weak_get(struct gc_heap *heap, struct shmgc_weak_args *args,
		struct gc_temp_root *temp);
int gc_final_pop(struct gc_heap *heap, struct shmgc_final_args *args,
		 struct gc_temp_root *temp);

int gc_weak_set(struct gc_heap *heap, const struct shmgc_weak_args *args);
int gc_final_add(struct gc_heap *heap, const struct shmgc_final_args *args);
/* Finds or adds a type. Without @may_add, a name that is new is EACCES. */
int gc_type_register(struct gc_heap *heap, const char *name,
		     const struct shmgc_field *fields,
		     struct shmgc_type_args *args, bool may_add);
/* Drains @cpu's ring, and returns once that has had room for a record. */
int gc_ring_overflow(struct gc_heap *heap, u64 cpu);
int gc_fill(struct gc_heap *heap, u64 on);
int gc_verify(struct gc_heap *heap, struct shmgc_verify_args *args);
void gc_get_stats(struct gc_heap *heap, struct shmgc_stats_args *args);
int gc_watches_wake(struct gc_heap *heap, u64 address);
int gc_validate_census(const struct shmgc_census_args *args);

/* Pins: roots/pins.c. The host keeps one pointer, NULL at first, for each process. */

int gc_pin(struct gc_heap *heap, struct gc_pins **pins, u64 address);
int gc_pin_as_reader(struct gc_heap *heap, struct gc_pins **pins, u64 address);
int gc_unpin(struct gc_heap *heap, struct gc_pins **pins, u64 address);
/* Gives a forked child its parent's pins. It cannot fail, and allocates nothing. */
void gc_pins_inherit(struct gc_heap *heap, struct gc_pins **child,
		     struct gc_pins **parent);
void gc_pins_drop(struct gc_heap *heap, struct gc_pins **pins);

/* For gc_host_scan_threads(). roots/stack.h has the scanner itself. */

/* Makes the object at @address a root of the view being taken. Never sleeps. */
void gc_snoop(struct gc_heap *heap, u64 address);
/* Records that the scan of @thread begins, or with 0 that no scan is under way. */
void gc_note_scan(struct gc_heap *heap, u64 thread);
/* Records that the handshake with that thread paused it for @ns. */
void gc_note_pause(struct gc_heap *heap, u64 ns);
/*
 * Returns the save that this scan takes a census for, or NULL. During a census the
 * host snoops nothing but the threads' locals, and calls gc_census_process() as soon
 * as it has scanned each process.
 */
struct gc_save *gc_census_under_way(const struct gc_heap *heap);
void gc_census_process(struct gc_heap *heap, u32 pid, struct gc_pins **pins);

/* Saves: save/save.c. */

/*
 * One snapshot or census that a process has asked for. The host allocates it, zeroed,
 * and sets only @host and @is_census. The other fields are the collector's.
 */
struct gc_save {
	/* Has the file, and charges the saver for gc_host_alloc(). */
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
	struct gc_node
		node; /* the key says which event; 0 if it is not armed */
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
/* Fills in the value of the limit that @args names. */
int gc_limit_get(struct shmgc_limit_args *args);

/* Statistics and settings, each a line of text, by index: attrs.c. */

#define GC_NR_STATS 32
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
