/* SPDX-License-Identifier: MIT */
/*
 * Finding out which limit keeps the calling process from getting memory, since the kernel
 * says only ENOMEM. The library and shmgcd both use this. It allocates nothing, and is not
 * installed.
 */
#ifndef SHMGC_SHORTAGE_H
#define SHMGC_SHORTAGE_H

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <unistd.h>

#include "shmgcd_shortage.h"

/* Returns the number that a file starts with, or 0. */
static inline uint64_t first_number_in(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	char text[32] = "";

	if (fd < 0)
		return 0;
	if (read(fd, text, sizeof(text) - 1) < 0)
		text[0] = 0;
	close(fd);
	return strtoull(text, NULL, 10);
}

/* Returns RLIM_INFINITY, which is the largest value, if there is no limit. */
static inline uint64_t soft_limit(int resource)
{
	struct rlimit limit;

	return getrlimit(resource, &limit) ? RLIM_INFINITY : limit.rlim_cur;
}

/* Returns how many more bytes "ulimit -v" lets this process map. */
static inline uint64_t address_room(void)
{
	uint64_t limit = soft_limit(RLIMIT_AS), used;

	if (limit == RLIM_INFINITY)
		return limit;
	used = first_number_in("/proc/self/statm") * getpagesize();
	return limit - MIN(limit, used);
}

/* Returns about how many addresses a heap takes, with its side tables. */
static inline uint64_t addresses_for(uint64_t max_bytes, bool is_checked)
{
	return max_bytes * (1 + is_checked) + max_bytes / 32 + (64 << 20);
}

/* Whether mlockall(MCL_FUTURE) is in force. msync() refuses to invalidate locked pages. */
static inline bool locks_new_mappings(void)
{
	void *page = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1,
			  0);
	bool locked;

	if (page == MAP_FAILED)
		return errno == EAGAIN;
	locked = msync(page, 1, MS_INVALIDATE) && errno == EBUSY;
	munmap(page, 1);
	return locked;
}

static inline bool is_overcommit_strict(void)
{
	return first_number_in("/proc/sys/vm/overcommit_memory") == 2;
}

/* Whether strict overcommit refuses @bytes. No limit on private memory affects this test. */
static inline bool is_at_commit_limit(size_t bytes)
{
	void *probe;

	if (!is_overcommit_strict() || address_room() < bytes)
		return false;
	probe = mmap(NULL, bytes, PROT_NONE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (probe == MAP_FAILED)
		return errno == ENOMEM;
	munmap(probe, bytes);
	return false;
}

/* Tries, in an inaccessible mapping of @bytes, what getting that much memory involves. */
static inline enum shmgcd_shortage try_limits(char *probe, size_t bytes)
{
	size_t page = getpagesize();

	munlock(probe, bytes);
	if (mprotect(probe + page, page, PROT_READ) ||
	    mprotect(probe + 3 * page, page, PROT_READ))
		return SHMGCD_SHORT_OF_MAPPINGS;
	if (mprotect(probe, bytes, PROT_NONE) ||
	    !mprotect(probe, bytes, PROT_READ | PROT_WRITE))
		return SHMGCD_SHORT_OF_MEMORY;
	if (soft_limit(RLIMIT_DATA) == RLIM_INFINITY ||
	    is_at_commit_limit(bytes))
		return SHMGCD_SHORT_OF_COMMIT;
	return SHMGCD_SHORT_OF_DATA;
}

/*
 * Says what the process lacks to map @addresses bytes and to use @memory bytes, which
 * must be several pages. It takes neither for more than a moment, and changes errno.
 */
static inline enum shmgcd_shortage find_shortage(size_t addresses,
						 size_t memory)
{
	enum shmgcd_shortage shortage;
	char *probe;

	if (address_room() < addresses)
		return SHMGCD_SHORT_OF_ADDRESSES;
	probe = mmap(NULL, memory, PROT_NONE,
		     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (probe != MAP_FAILED) {
		shortage = try_limits(probe, memory);
		munmap(probe, memory);
		return shortage;
	}
	if (errno == EAGAIN)
		return SHMGCD_SHORT_OF_LOCKED;
	/* Without /proc, address_room() does not know what is in use. */
	if (address_room() < memory ||
	    (soft_limit(RLIMIT_AS) != RLIM_INFINITY &&
	     address_room() == soft_limit(RLIMIT_AS)))
		return SHMGCD_SHORT_OF_ADDRESSES;
	return SHMGCD_SHORT_OF_MAPPINGS;
}

#endif
