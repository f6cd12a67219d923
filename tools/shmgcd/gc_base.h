/* SPDX-License-Identifier: GPL-2.0 */
/* The types and macros that kmod/gc/host.h asks of shmgcd. */
#ifndef SHMGCD_GC_BASE_H
#define SHMGCD_GC_BASE_H

#include <stdlib.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>

#include "base/bitmap.h"
#include "base/cpus.h"
#include "base/headroom.h"
#include "base/list.h"
#include "base/shortage.h"

/*
 * The memory of one heap or save. The collector does not look inside. The counters
 * are atomic, and the rest is constant but for the bytes of @committed, which the
 * collector never changes for one page from two threads at once.
 */
struct gc_host {
	struct heap *heap; /* NULL if this is a save's memory */
	int fd; /* a memfd, which cannot shrink */
	char *mapping; /* at any address, since the collector uses offsets */
	u64 size; /* of the mapping */
	u8 *committed; /* a byte for each page */
	/* A commit takes this to read, and a search for stray pages to write. */
	pthread_rwlock_t commit_lock;
	s64 stray_left; /* by the last such search; the collector's own */
	atomic64_t file_bytes, committed_bytes;
	/* Under the lock of core.c. The list is set up once the flag is. */
	bool has_core_maps;
	struct list_head core_maps;
	atomic64_t resident, peak_resident;
	atomic64_t untrimmed; /* the peak since memory_trim() last acted */
	bool too_large; /* a save has met RLIMIT_FSIZE; the collector sets it */
};

static inline void *gc_host_address(struct gc_host *host, u64 offset)
{
	return host->mapping + offset;
}

static inline u64 gc_host_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NSEC_PER_SEC + now.tv_nsec;
}

/* The time stands in if a seccomp filter refuses getrandom(). */
static inline u64 gc_host_random(void)
{
	u64 bits;

	if (TEMP_FAILURE_RETRY(getrandom(&bits, sizeof(bits), 0)) < 0)
		return gc_host_now();
	return bits;
}

static inline int gc_host_pause(void)
{
	usleep(10000);
	return 0;
}

static inline void gc_host_yield(void)
{
}

/* Whether this thread's request should stop waiting, for its caller to repeat it. */
bool must_reply_now(void);

#define GC_HOST_HUGE_PAGES true
#define gc_host_wait_idly wait_event
#define gc_host_wait_briefly(queue, condition, ns) \
	wait_event_until(queue, condition, gc_host_now() + (ns))
#define gc_host_wait_for(queue, condition, ns)                 \
	({                                                     \
		gc_host_wait_briefly(queue, condition, ns);    \
		must_reply_now() && !(condition) ? -EINTR : 0; \
	})
#define gc_host_wait(queue, condition)                                 \
	({                                                             \
		int error = 0;                                         \
		while (!error && !(condition))                         \
			error = gc_host_wait_for(queue, condition,     \
						 100 * NSEC_PER_MSEC); \
		error;                                                 \
	})
#define gc_host_nap gc_host_wait_briefly
#define gc_host_log(text) fprintf(stderr, "shmgcd: SHMGC_CHECK: %s\n", text)
#define gc_host_event(...) ((void)0)
#define gc_host_exceed_limit(host, on) ((void)(host), headroom_waive(on))
#define gc_host_cpus() possible_cpus
#define gc_host_ram() usable_ram()

#endif
