/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What kmod/gc/host.h asks of the fuzzers' host, but for the functions. It has one
 * thread and its own clock, so an input always does the same. Whoever waits runs the
 * collector.
 */
#ifndef FUZZ_GC_BASE_H
#define FUZZ_GC_BASE_H

#include "base/bitmap.h"
#include "base/list.h"

#define REQUIRE(condition) \
	((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))

void fuzz_fail(const char *file, int line, const char *what)
	__attribute__((noreturn));

struct gc_host {
	char **pages; /* NULL where none is committed */
	u64 size, resident;
	char *mapping; /* of @fd, if the library is to map the heap too */
	int fd;
	char *file; /* a snapshot's body, of @size bytes */
};

static inline void *gc_host_address(struct gc_host *host, u64 offset)
{
	REQUIRE(offset < host->size && host->pages[offset >> PAGE_SHIFT]);
	return host->pages[offset >> PAGE_SHIFT] + offset % PAGE_SIZE;
}

extern unsigned int possible_cpus;

void fuzz_lock(struct mutex *lock);
void fuzz_unlock(struct mutex *lock);
bool fuzz_is_locked(struct mutex *lock);
int fuzz_wait(void);
u64 gc_host_now(void);
int gc_host_pause(void);
void gc_host_yield(void);

#undef mutex_lock
#undef mutex_unlock
#undef lockdep_assert_held
#undef WARN_ON_ONCE
#define mutex_lock fuzz_lock
#define mutex_unlock fuzz_unlock
#define lockdep_assert_held(lock) REQUIRE(fuzz_is_locked(lock))
#define WARN_ON_ONCE(condition) (REQUIRE(!(condition)), false)

#define gc_host_wait(queue, condition)          \
	({                                      \
		int failed = 0;                 \
		(void)&(queue);                 \
		while (!failed && !(condition)) \
			failed = fuzz_wait();   \
		failed;                         \
	})

#define GC_HOST_HUGE_PAGES false
#define gc_host_wait_idly gc_host_wait
#define gc_host_wait_briefly(queue, condition, ns) \
	((void)&(queue), (void)(condition), (void)(ns))
#define gc_host_log(text) REQUIRE(*(text))
#define gc_host_event(...) ((void)0)
#define gc_host_exceed_limit(...) ((void)0)
#define gc_host_cpus() possible_cpus
#define gc_host_random() 1ULL
#define gc_host_ram() (4ULL << 20)

#endif
