// SPDX-License-Identifier: GPL-2.0
/* A heap's memory: a memfd that clients map, and private memory for the rest. */
#include <fcntl.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/descriptors.h"
#include "base/headroom.h"
#include "base/shortage.h"
#include "heap.h"
#include "memory.h"
#include "private/shortage.h"

#define TRIM_AT_ONCE_BYTES (32 << 20)
#define SORT_INTERVAL 2048 /* blocks: see sort_freed_blocks() */

void memory_account(struct gc_host *host, s64 bytes)
{
	s64 resident = atomic64_add(bytes, &host->resident);

	gc_note_max(&host->peak_resident, resident);
	gc_note_max(&host->untrimmed, resident);
}

/* The bytes that an allocation takes, with malloc's word of overhead. */
static s64 footprint(const void *memory)
{
	return malloc_usable_size((void *)memory) + sizeof(size_t);
}

static atomic_t nr_heaps;
static unsigned long huge_from; /* constant: see advise_huge_pages() */

/*
 * Each collection frees the metadata of many spans, and allocates as much again.
 * These settings keep malloc from returning that memory to the system each time.
 */
void memory_init(void)
{
	huge_from = round_up((unsigned long)sbrk(0), HUGE_BYTES) + HUGE_BYTES;
	mallopt(M_ARENA_MAX, 1);
	mallopt(M_TOP_PAD, 4 * HUGE_BYTES);
	mallopt(M_MMAP_THRESHOLD, 4 * HUGE_BYTES);
	mallopt(M_TRIM_THRESHOLD, 16 * HUGE_BYTES);
	/* A preloaded library may have called mlockall(), which would commit every reservation. */
	if (locks_new_mappings())
		mlockall(MCL_FUTURE | MCL_ONFAULT);
}

/*
 * malloc_trim() visits the free memory of all heaps. So for small amounts it is called
 * only once an eighth of them have asked, or closing them all would take quadratic time.
 */
static void trim_malloc(s64 freed)
{
	static atomic_t requests;

	if (freed < TRIM_AT_ONCE_BYTES &&
	    atomic_inc(&requests) < atomic_read(&nr_heaps) / 8)
		return;
	WRITE_ONCE(requests, 0);
	malloc_trim(0);
}

void memory_note_heap_made(void)
{
	atomic_inc(&nr_heaps);
}

void memory_note_heap_freed(s64 resident)
{
	atomic_dec(&nr_heaps);
	trim_malloc(resident);
}

/* A heap that has shrunk to a quarter is unlikely to need its old metadata soon. */
void memory_trim(struct gc_host *host)
{
	s64 resident = atomic64_read(&host->resident);
	s64 peak = atomic64_read(&host->untrimmed);

	if (resident > peak / 4)
		return;
	atomic64_set(&host->untrimmed, resident);
	trim_malloc(peak - resident);
}

/*
 * The collector reads spans and records in no order, so on small pages much of its time
 * would go on TLB misses. malloc's first few MiB stay small, for the sake of small heaps.
 */
static void advise_huge_pages(void)
{
	static unsigned long advised;
	unsigned long end = round_down((unsigned long)sbrk(0), HUGE_BYTES);

	if (READ_ONCE(advised) == end)
		return;
	WRITE_ONCE(advised, end);
	if (end > huge_from)
		madvise((void *)huge_from, end - huge_from, MADV_HUGEPAGE);
}

void *gc_host_alloc(struct gc_host *host, size_t size)
{
	void *memory = headroom_keep() ? calloc(1, size) : NULL;

	if (memory) {
		advise_huge_pages();
		memory_account(host, footprint(memory));
		return memory;
	}
	headroom_spend();
	shortage_note(size, size);
	return NULL;
}

/*
 * glibc leaves freed blocks in one list, and the next large request sorts them into its
 * bins. After a sweep of many spans, some refill would do that for all of them, and miss the
 * cache for each. So a thread that frees many makes such a request while they are in its cache.
 */
static void sort_freed_blocks(void)
{
	static __thread unsigned int nr_freed;
	void *volatile block;

	if (++nr_freed % SORT_INTERVAL)
		return;
	block = malloc(PAGE_SIZE);
	free(block);
}

void gc_host_free(struct gc_host *host, const void *memory, size_t size)
{
	if (!memory)
		return;
	memory_account(host, -footprint(memory));
	free((void *)memory);
	sort_freed_blocks();
}

u64 gc_host_resident(struct gc_host *host)
{
	return atomic64_read(&host->resident);
}

u64 gc_host_peak_resident(struct gc_host *host)
{
	return atomic64_read(&host->peak_resident);
}

static void *map(void *at, size_t size, int prot, int flags, int fd)
{
	void *mapping = mmap(at, size, prot, flags | MAP_NORESERVE, fd, 0);

	return mapping == MAP_FAILED ? NULL : mapping;
}

/*
 * Huge pages need the mapping aligned as the file is. The room for that is inaccessible,
 * so that it counts against neither RLIMIT_DATA nor strict overcommit.
 */
static void *map_aligned(size_t size, int fd)
{
	char *room = map(NULL, size + HUGE_BYTES, PROT_NONE,
			 MAP_PRIVATE | MAP_ANONYMOUS, -1);
	size_t before = -(unsigned long)room % HUGE_BYTES;

	if (!room)
		return NULL;
	if (!map(room + before, size, PROT_READ | PROT_WRITE,
		 MAP_SHARED | MAP_FIXED, fd)) {
		munmap(room, size + HUGE_BYTES);
		return NULL;
	}
	munmap(room, before);
	munmap(room + before + size, HUGE_BYTES - before);
	return room + before;
}

/*
 * The seals keep a client from truncating the file, which would give shmgcd SIGBUS.
 * The mode keeps a reader from reopening its descriptor to write.
 */
int gc_host_reserve(struct gc_host *host, u64 size)
{
	struct stat file;

	host->fd = keep_or_close(memfd_create("shmgc",
					      MFD_CLOEXEC | MFD_ALLOW_SEALING),
				 ESSENTIAL);
	if (host->fd < 0 || fstat(host->fd, &file) || fchmod(host->fd, 0400) ||
	    fcntl(host->fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_SEAL))
		return -errno;
	gc_note_inode(heap_of(host)->gc, file.st_ino);
	host->size = size;
	host->mapping = map_aligned(size, host->fd);
	host->committed = map(NULL, size / PAGE_SIZE, PROT_READ | PROT_WRITE,
			      MAP_PRIVATE | MAP_ANONYMOUS, -1);
	if (!host->mapping || !host->committed)
		return shortage_note(size + size / PAGE_SIZE, size / PAGE_SIZE);
	pthread_rwlock_init(&host->commit_lock, NULL);
	madvise(host->mapping, size, MADV_DONTDUMP);
	return 0;
}

int memory_share(struct gc_host *host, bool writable)
{
	char path[32];
	int fd;

	snprintf(path, sizeof(path), "/proc/self/fd/%d", host->fd);
	fd = writable ? fcntl(host->fd, F_DUPFD_CLOEXEC, 0) :
			open(path, O_RDONLY | O_CLOEXEC);
	return fd < 0 ? -errno : fd;
}

void memory_release(struct gc_host *host)
{
	if (host->mapping)
		munmap(host->mapping, host->size);
	if (host->committed)
		munmap(host->committed, host->size / PAGE_SIZE);
	if (host->fd >= 0)
		close(host->fd);
}
