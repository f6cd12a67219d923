// SPDX-License-Identifier: MIT
/*
 * After mlockall(MCL_FUTURE), mmap() counts the whole of a new mapping against
 * RLIMIT_MEMLOCK, and commits it unless it is inaccessible. mremap() does neither to a
 * mapping that has been unlocked.
 */
#include "base/sparse.h"
#include "private/shortage.h"

/* Since Linux 6.13. */
#ifndef MADV_GUARD_INSTALL
#define MADV_GUARD_INSTALL 102
#endif

static void *undo(void *mapping, size_t size, int error)
{
	munmap(mapping, size);
	errno = error;
	return MAP_FAILED;
}

/* Maps one page, unlocks it, and grows it. */
static void *map_unlocked(void *address, size_t size, int flags, int fd)
{
	size_t page = getpagesize();
	void *seed = mmap(address, page, PROT_NONE, flags, fd, 0), *whole;

	if (seed == MAP_FAILED) {
		/* The first release's module maps only a whole heap. */
		errno = errno == EINVAL ? EAGAIN : errno;
		return MAP_FAILED;
	}
	munlock(seed, page);
	whole = mremap(seed, page, size, address ? 0 : MREMAP_MAYMOVE);
	if (whole != MAP_FAILED)
		return whole;
	return undo(seed, page,
		    errno == ENOMEM && address && address_room() >= size ?
			    EEXIST :
			    errno);
}

static void *map_around_locking(void *address, size_t size, int prot, int flags,
				int fd)
{
	void *mapping = mmap(address, size, PROT_NONE, flags, fd, 0);

	if (mapping == MAP_FAILED && errno == EAGAIN)
		mapping = map_unlocked(address, size, flags, fd);
	else if (mapping != MAP_FAILED && mlock2(mapping, size, MLOCK_ONFAULT))
		munlock(mapping, size);
	if (mapping != MAP_FAILED && mprotect(mapping, size, prot))
		return undo(mapping, size, errno);
	return mapping;
}

void *shmgc_impl_map_sparse(void *address, size_t size, int prot, int flags,
			    int fd)
{
	void *mapping;

	if (!locks_new_mappings())
		return mmap(address, size, prot, flags, fd, 0);
	if (!(flags & MAP_FIXED))
		return map_around_locking(address, size, prot, flags, fd);
	/* Other threads may be using what this replaces, so it must stay accessible. */
	mapping = map_around_locking(NULL, size, prot, flags & ~MAP_FIXED, fd);
	if (mapping == MAP_FAILED)
		return MAP_FAILED;
	if (mremap(mapping, size, size, MREMAP_MAYMOVE | MREMAP_FIXED,
		   address) == MAP_FAILED)
		return undo(mapping, size, errno);
	return address;
}

/*
 * mlockall() gives up on a mapping at the first page that it cannot commit. A guard page
 * is one, and can be installed only while the mapping is not locked.
 */
void *shmgc_impl_map_guarded(size_t size)
{
	void *mapping = shmgc_impl_map_sparse(
		NULL, size, PROT_READ | PROT_WRITE,
		MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
	bool locked;

	if (mapping == MAP_FAILED)
		return MAP_FAILED;
	locked = msync(mapping, 1, MS_INVALIDATE) && errno == EBUSY;
	if (locked)
		munlock(mapping, size);
	madvise(mapping, getpagesize(), MADV_GUARD_INSTALL);
	if (locked)
		mlock2(mapping, size, MLOCK_ONFAULT);
	return mapping;
}
