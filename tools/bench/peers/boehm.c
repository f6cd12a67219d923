// SPDX-License-Identifier: MIT
/* Sets up the Boehm collector, and reports on it. */
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "peer.h"

#define ARENA_BYTES (1UL << 38)

/* The unused part of a range that has MADV_HUGEPAGE. The collector's lock guards it. */
static char *arena;

/*
 * The collector has no option for huge pages, so this takes the place of the C
 * library's mmap, and gives it what a system that always uses them would.
 */
void *mmap(void *address, size_t bytes, int protection, int flags, int fd,
	   off_t offset)
{
	size_t page = getpagesize();
	char *start = arena;

	if (!start || flags != (MAP_PRIVATE | MAP_ANONYMOUS))
		return (void *)syscall(SYS_mmap, address, bytes, protection,
				       flags, fd, offset);
	arena += (bytes + page - 1) / page * page;
	return start;
}

static void reserve_arena(void)
{
	char *room = mmap(NULL, ARENA_BYTES, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (room == MAP_FAILED)
		fail("no room for the collector's heap");
	madvise(room, ARENA_BYTES, MADV_HUGEPAGE);
	arena = room + -(uintptr_t)room % HUGE_PAGE_BYTES;
}

void peer_open(const struct job *job)
{
	reserve_arena();
	/* Otherwise each object gets a byte more, and 16 bytes take 32. */
	GC_set_all_interior_pointers(0);
	GC_INIT();
	/* Otherwise marking is parallel only once the program starts a thread. */
	GC_start_mark_threads();
	if (getenv("BENCH_INCREMENTAL")) {
		GC_enable_incremental();
		if (!GC_is_incremental_mode())
			fail("Boehm's incremental mode does not work here");
	}
	if (!job->max_bytes)
		return;
	GC_set_max_heap_size(job->max_bytes);
	/* By default it gives up at the limit without collecting first. */
	GC_set_max_retries(2);
}

size_t peer_peak_bytes(void)
{
	return peak_rss_bytes();
}

void peer_report(void)
{
	report("epochs", GC_get_gc_no());
	report("markers", GC_get_parallel() + 1);
}
