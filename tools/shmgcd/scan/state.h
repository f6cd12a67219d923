/* SPDX-License-Identifier: GPL-2.0 */
/* The state that the scanner's files share. */
#ifndef SHMGCD_SCAN_STATE_H
#define SHMGCD_SCAN_STATE_H

#include <sys/types.h>

#include "gc/roots/stack.h"
#include "shmgcd_parking.h"

/* Text or entries read from /proc. It grows, and its owner frees @data. */
struct buffer {
	char *data;
	size_t size, capacity;
};

/* A reading of /proc/PID/maps, or the open file to ask instead. Only @refs ever changes. */
struct mappings {
	atomic_t refs;
	int fd; /* for query_mapping(), or -1 if there are @entries */
	u64 read_ns; /* when the reading began */
	size_t count;
	struct gc_mapping entries[];
};

struct known_thread {
	pid_t id;
	ino_t inode; /* in /proc; tells it from a later thread with the same id */
};

/* The last list of a process's threads: see scan/listing.h. */
struct thread_listing {
	bool is_long; /* the list is worth keeping; only a hint, so it has no lock */

	struct mutex lock; /* covers the rest; no other is taken under it */
	struct buffer threads;
	u64 forks; /* count_forks() before @threads were listed, or 0 if they are no use */
};

/* A process, as the scans of all its heaps know it: see scan/space.h. */
struct space {
	/* These are constant. */
	pid_t pid;
	ino_t inode; /* of /proc/PID, or 0 if that is unknown */
	bool is_forked;

	/* The lock of the spaces covers these. */
	struct list_head link;
	unsigned int refs; /* one for each attachment */

	/* The last listing that had no sharer. The lock in sharers.c covers it. */
	u64 searched;

	/* These have no lock: see scan/handler.h. */
	bool is_traced; /* some thread has been seen with another tracer */
	bool is_told; /* a reply has said so */
	u32 handles; /* the SHMGCD_HANDLES_ flags */

	struct thread_listing listing;

	/* Covers the fields below. It is held while /proc/PID/maps is read. */
	struct mutex lock;
	struct known_thread *threads; /* as listed when one was last new */
	size_t nr_threads;
	u64 threads_ns; /* when that was */
	struct mappings *mappings; /* the latest, or NULL */
};

/* Leads from a thread's id to the index of its slot, or to its id in its namespace. */
struct slot_link {
	pid_t id;
	size_t value;
};

/* A copy of a process's table of slots: see scan/slots.h. It begins as zeros. */
struct slots {
	bool is_valid; /* the last read succeeded, and the table is complete */
	struct shmgcd_parking head;
	struct shmgcd_slot *slot; /* those of all the chunks */
	struct slot_link *by_id; /* one for each slot, sorted */
	size_t count, capacity; /* of both arrays */
	u64 claimed_ns; /* a time by which each thread in the copy had its slot */

	int levels; /* how many PID namespaces the process is in; known once positive */
	void *inner_ids; /* a tsearch() tree of struct slot_link, if that is over 1 */
	size_t nr_inner_ids;
};

/* What is known of a process's parked threads and sections: see scan/parked.h. */
struct parked {
	/* Covers the rest. It is held while a parked thread is read, and never for a stop. */
	struct mutex lock;
	struct slots slots;
	u64 passes; /* how many scans of the process have begun */
	struct slot_memory *memories; /* by the index of the slot */
	size_t nr_memories;
};

/* An attached process, as the scanner sees it. */
struct process {
	/* This group is constant once the process exists. */
	pid_t pid;
	struct space *space;
	/* /proc/PID/mem, which stays with the address space. But see memory_hold(). */
	int memory;
	unsigned long first_stack_end; /* the top of its first thread's stack */

	long stacks_offset; /* from SHMGC_IOC_SETUP, or 0; has no lock */
	/*
	 * From SHMGC_IOC_THREADS, or zeros. It has no lock either: a scan that sees
	 * half of it comes before shmgc_open() has returned.
	 */
	struct shmgc_threads_args threads;
	u64 parking; /* from SHMGCD_PARKING, or 0; is atomic */
	s64 unpins; /* how often it has asked to drop a pin or a range; is atomic */
	struct parked parked;
	bool detached; /* set under the registry lock, and read without it */
	struct buffer stat_files; /* the collector's: see scan/locate.h */
};

/*
 * One pass over all the processes of a heap. The collector begins it, and other threads
 * join in if it has to wait: see base/overlap.h.
 */
struct round {
	struct gc_heap *heap; /* constant */
	/* When it first searched for sharers, or 0. The lock in sharers.c covers it. */
	u64 search_ns;

	/* Covers @awaited, and the heap's statistics of scans and pauses. */
	struct mutex lock;
	struct list_head awaited; /* of struct awaited, oldest first */
};

/*
 * The scan of one process, or of one of its threads. Only one thread of shmgcd writes
 * it, but those that scan a process's threads read the process's. A sharer is another
 * process in the address space of an attached one.
 */
struct scan {
	struct gc_scan gc;
	struct round *round;
	struct process *process; /* the one being scanned */
	pid_t pid; /* whose threads are being scanned: @process, or a sharer */
	pid_t thread; /* the one through which /proc is being read */
	pid_t known_thread; /* a thread of @process, to compare sharers with */
	u64 made_ns; /* a time by which all the listed threads of @pid had been made */
	u64 declared_ns; /* when the declared roots had been read, or 0 if it never had any */
	struct mappings *mappings; /* from get_mappings(), or NULL */
};

#endif
