/* SPDX-License-Identifier: MIT */
/*
 * Telling ThreadSanitizer what it cannot see. The library is not instrumented, and
 * neither are the restartable sequences, the host or other processes. Without TSan, each
 * call here only tests has_tsan(). docs/design/tsan.md has the reasoning.
 */
#ifndef SHMGC_BASE_TSAN_H
#define SHMGC_BASE_TSAN_H

#include <time.h>

#include "base/handle.h"

void __tsan_acquire(void *address);
void __tsan_release(void *address);
void __tsan_java_alloc(uintptr_t address, size_t bytes);
void __tsan_java_init(uintptr_t start, size_t bytes);
void __tsan_java_free(uintptr_t address, size_t bytes);
void AnnotateIgnoreReadsBegin(const char *file, int line);
void AnnotateIgnoreReadsEnd(const char *file, int line);
void AnnotateIgnoreSyncBegin(const char *file, int line);
void AnnotateIgnoreSyncEnd(const char *file, int line);
#pragma weak __tsan_acquire
#pragma weak __tsan_release
#pragma weak __tsan_java_alloc
#pragma weak __tsan_java_init
#pragma weak __tsan_java_free
#pragma weak AnnotateIgnoreReadsBegin
#pragma weak AnnotateIgnoreReadsEnd
#pragma weak AnnotateIgnoreSyncBegin
#pragma weak AnnotateIgnoreSyncEnd

/* Go's race detector has a __tsan_acquire() too, which takes other arguments. */
static inline bool has_tsan(void)
{
	return __builtin_expect(!!__tsan_java_alloc, 0);
}

/* These need has_tsan(). The first is for each open, under the library's lock. */
void shmgc_impl_tsan_init(void);
void shmgc_impl_tsan_hide(void);
void shmgc_impl_tsan_show(void);
/* Makes TSan forget what threads did to the earlier objects in a new @object's place. */
void shmgc_impl_tsan_allocated(void *object, size_t bytes);
/* Is FUTEX_WAIT_BITSET, but lets signal handlers run. Returns 0 or an errno. */
int shmgc_impl_tsan_wait(uint32_t *futex, uint32_t value,
			 const struct timespec *deadline);

/*
 * Between these two, which nest, TSan ignores the C library's calls that it intercepts.
 * It then reports no races in them, and takes no ordering from them.
 */
static inline void tsan_hide(void)
{
	if (has_tsan())
		shmgc_impl_tsan_hide();
}

static inline void tsan_show(void)
{
	if (has_tsan())
		shmgc_impl_tsan_show();
}

/*
 * A call that hands an object over starts with tsan_give(), and one that gets an object
 * ends with tsan_take(). The two pair within a heap, since the object may pass through
 * other processes and containers on the way.
 */
static inline void tsan_give(const struct shmgc_heap *heap)
{
	if (has_tsan())
		__tsan_release((void *)heap->control);
}

static inline void tsan_take(const struct shmgc_heap *heap)
{
	if (!has_tsan())
		return;
	__tsan_acquire((void *)heap->control);
	shmgc_impl_tsan_reached(heap->control);
}

#endif
