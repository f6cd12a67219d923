/* SPDX-License-Identifier: GPL-2.0 */
/* The types and macros that kmod/gc/host.h asks of the mock host: see mock.h. */
#ifndef MOCK_GC_BASE_H
#define MOCK_GC_BASE_H

#include "base/bitmap.h"
#include "base/list.h"

/* Aborts the program unless @condition is true. */
#define REQUIRE(condition) \
	((condition) ? (void)0 : mock_fail(__FILE__, __LINE__, #condition))

void mock_fail(const char *file, int line, const char *what)
	__attribute__((noreturn));

/* The memory of one heap or save. */
struct gc_host {
	char **pages; /* each page of the mapping, or NULL if it is not committed */
	u64 size, resident;
	char *mapping; /* all of @fd, in a MOCK_SHARED heap */
	int fd;
	char *file; /* the @size bytes that a save has written */
};

static inline void *gc_host_address(struct gc_host *host, u64 offset)
{
	REQUIRE(offset < host->size && host->pages[offset >> PAGE_SHIFT]);
	return host->pages[offset >> PAGE_SHIFT] + offset % PAGE_SIZE;
}

/* The pretended machine. A program may change these while it has no heap. */
extern unsigned int mock_cpus;
extern bool mock_huge_pages;

void mock_lock(struct mutex *lock);
void mock_unlock(struct mutex *lock);
bool mock_is_locked(struct mutex *lock);
int mock_wait(void);
void mock_wait_briefly(u64 ns);
void gc_host_exceed_limit(struct gc_host *host, bool on);
u64 gc_host_now(void);
int gc_host_pause(void);
void gc_host_yield(void);

#undef mutex_lock
#undef mutex_unlock
#undef lockdep_assert_held
#undef WARN_ON_ONCE
#define mutex_lock mock_lock
#define mutex_unlock mock_unlock
#define lockdep_assert_held(lock) REQUIRE(mock_is_locked(lock))
#define WARN_ON_ONCE(condition) (REQUIRE(!(condition)), false)

#define gc_host_wait(queue, condition)          \
	({                                      \
		int failed = 0;                 \
		(void)&(queue);                 \
		while (!failed && !(condition)) \
			failed = mock_wait();   \
		failed;                         \
	})

#define GC_HOST_HUGE_PAGES mock_huge_pages
#define gc_host_wait_idly gc_host_wait
#define gc_host_wait_briefly(queue, condition, ns) \
	((void)&(queue), mock_wait_briefly((condition) ? 0 : (ns)))
#define gc_host_wait_for(queue, condition, ns) \
	((void)(ns), gc_host_wait(queue, condition))
#define gc_host_nap gc_host_wait_briefly
#define gc_host_log(text) REQUIRE(*(text))
#define gc_host_event(...) ((void)0)
#define gc_host_cpus() mock_cpus
#define gc_host_random() 1ULL
#define gc_host_ram() (4ULL << 20)

#endif
