// SPDX-License-Identifier: GPL-2.0
/* A heap's memory: a memfd that clients map, and private memory for the rest. */
#include <fcntl.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/descriptors.h"
#include "heap.h"
#include "memory.h"

#define TRIM_AT_ONCE_BYTES (32 << 20)
#define HUGE_BYTES (2UL << 20)

/* Since Linux 6.1, but not in glibc 2.36. */
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

static void account(struct gc_host *host, s64 bytes)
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

/*
 * Each collection frees the metadata of many spans, and allocates as much again.
 * These settings keep malloc from returning that memory to the system each time.
 */
void memory_init(void)
{
	mallopt(M_ARENA_MAX, 1);
	mallopt(M_TOP_PAD, 4 * HUGE_BYTES);
	mallopt(M_MMAP_THRESHOLD, 4 * HUGE_BYTES);
	mallopt(M_TRIM_THRESHOLD, 16 * HUGE_BYTES);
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

void *gc_host_alloc(struct gc_host *host, size_t size)
{
	void *memory = calloc(1, size);

	if (memory)
		account(host, footprint(memory));
	return memory;
}

void gc_host_free(struct gc_host *host, const void *memory, size_t size)
{
	if (memory)
		account(host, -footprint(memory));
	free((void *)memory);
}

u64 gc_host_resident(struct gc_host *host)
{
	return atomic64_read(&host->resident);
}

u64 gc_host_peak_resident(struct gc_host *host)
{
	return atomic64_read(&host->peak_resident);
}

static void *map(void *at, size_t size, int flags, int fd)
{
	void *mapping = mmap(at, size, PROT_READ | PROT_WRITE,
			     flags | MAP_NORESERVE, fd, 0);

	return mapping == MAP_FAILED ? NULL : mapping;
}

/* Huge pages need the mapping aligned as the file is. */
static void *map_aligned(size_t size, int fd)
{
	char *room = map(NULL, size + HUGE_BYTES, MAP_PRIVATE | MAP_ANONYMOUS,
			 -1);
	size_t before = -(unsigned long)room % HUGE_BYTES;

	if (!room)
		return NULL;
	if (!map(room + before, size, MAP_SHARED | MAP_FIXED, fd)) {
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
	if (host->fd < 0 || fstat(host->fd, &file) ||
	    ftruncate(host->fd, size) || fchmod(host->fd, 0400) ||
	    fcntl(host->fd, F_ADD_SEALS,
		  F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL))
		return -errno;
	gc_note_inode(heap_of(host)->gc, file.st_ino);
	host->size = size;
	host->mapping = map_aligned(size, host->fd);
	host->committed = map(NULL, size / PAGE_SIZE,
			      MAP_PRIVATE | MAP_ANONYMOUS, -1);
	if (!host->mapping || !host->committed)
		return -ENOMEM;
	madvise(host->mapping, size, MADV_DONTDUMP);
	return 0;
}

/* Returns where the pages from @page on stop being all committed, or all not. */
static u64 row_end(const struct gc_host *host, u64 page, u64 end)
{
	const u8 *other = memchr(&host->committed[page], !host->committed[page],
				 end - page);

	return other ? (u64)(other - host->committed) : end;
}

/*
 * Commits a range, as huge pages where it can: a page fault costs far more than
 * zeroing a page, and each process takes its own faults. MADV_COLLAPSE needs one
 * page to start from, and may fail without harm.
 */
static int populate(struct gc_host *host, u64 offset, u64 size)
{
	u64 at;

	for (at = round_up(offset, HUGE_BYTES);
	     at + HUGE_BYTES <= offset + size; at += HUGE_BYTES)
		if (!madvise(host->mapping + at, PAGE_SIZE,
			     MADV_POPULATE_WRITE))
			madvise(host->mapping + at, HUGE_BYTES, MADV_COLLAPSE);
	return madvise(host->mapping + offset, size, MADV_POPULATE_WRITE);
}

int gc_host_commit(struct gc_host *host, u64 offset, u64 size, bool zero)
{
	u64 page = offset / PAGE_SIZE, next;
	u64 end = DIV_ROUND_UP(offset + size, PAGE_SIZE);

	for (; page < end; page = next) {
		char *start = host->mapping + page * PAGE_SIZE;

		next = row_end(host, page, end);
		size = (next - page) * PAGE_SIZE;
		if (host->committed[page]) {
			if (zero)
				memset(start, 0, size);
			continue;
		}
		memset(&host->committed[page], true, next - page);
		account(host, size);
		if (populate(host, page * PAGE_SIZE, size)) {
			gc_host_decommit(host, page * PAGE_SIZE, size);
			return -ENOMEM;
		}
	}
	return 0;
}

void gc_host_decommit(struct gc_host *host, u64 offset, u64 size)
{
	u64 page = offset / PAGE_SIZE, end = page + size / PAGE_SIZE, next;

	for (; page < end; page = next) {
		next = row_end(host, page, end);
		if (host->committed[page])
			account(host, -(next - page) * PAGE_SIZE);
		memset(&host->committed[page], false, next - page);
	}
	fallocate(host->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset,
		  size);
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
