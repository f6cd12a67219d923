// SPDX-License-Identifier: MIT
/* Declaring ranges of private memory as roots. root_store.c writes them. */
#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/error.h"
#include "base/extents.h"
#include "base/handle.h"
#include "base/lock.h"
#include "base/request.h"
#include "base/shortage.h"
#include "base/sparse.h"
#include "base/validate.h"
#include "heap/root_store.h"

#define WORD sizeof(void *)

/* Returns 0 or an errno. The advice works only on whole pages. */
static int populate(const void *start, size_t bytes)
{
	size_t skipped = (uintptr_t)start % getpagesize();

	return madvise((char *)start - skipped, bytes + skipped,
		       MADV_POPULATE_READ) ?
		       errno :
		       0;
}

/*
 * Finds out without touching the range, which could raise a signal. EINVAL means a
 * mapping that may not be read, unless this kernel gives it for any memory.
 */
static bool is_readable(const void *start, size_t bytes)
{
	int error = populate(start, bytes);

	if (error == EINVAL)
		return populate(&error, sizeof(error));
	return error != ENOMEM && error != EFAULT;
}

static int fail_too_many(size_t bytes)
{
	return shmgc_impl_fail(
		ENOSPC,
		"cannot add %zu bytes of roots: a process may have %d ranges and %u MiB in all for a heap; remove some, or keep the pointers in an array in the heap",
		bytes, SHMGC_ROOT_RANGES_MAX, SHMGC_ROOT_BYTES_MAX >> 20);
}

static int validate_range(const struct heap *heap, const void *start,
			  size_t bytes)
{
	uintptr_t from = (uintptr_t)start;

	if (!start || !bytes || bytes > UINTPTR_MAX - from)
		return shmgc_impl_fail(
			EINVAL,
			"%zu bytes at %p are no range; pass the address of some pointers, and their size in bytes",
			bytes, start);
	if (from % WORD || bytes % WORD)
		return shmgc_impl_fail(
			EINVAL,
			"%zu bytes at %p are not whole pointers; the address and the size must be multiples of %zu",
			bytes, start, WORD);
	if (overlaps_heap(heap, start, bytes))
		return shmgc_impl_fail(
			EINVAL,
			"the range at %p is in the heap; pin that object, or declare private memory",
			start);
	if (bytes > SHMGC_ROOT_BYTES_MAX)
		return fail_too_many(bytes);
	if (shmgc_impl_overlaps_any_heap(start, bytes))
		return shmgc_impl_fail(
			EINVAL,
			"the range at %p is in another heap; declare private memory",
			start);
	if (!is_readable(start, bytes))
		return shmgc_impl_fail(
			EFAULT,
			"some of the %zu bytes at %p cannot be read; check the address and the size",
			bytes, start);
	return 0;
}

/*
 * Gives the process its private snoop map, unless it has one. Only the pages that a
 * store snoops into are ever committed, so they must not be huge ones.
 */
static int map_private_snoops(const struct heap *heap)
{
	size_t size = shmgc_private_map_size(heap->layout.max_bytes);
	struct mapping *mapping = mapping_of(heap);
	size_t page = getpagesize();
	void *none = NULL;
	char *map;

	if (__atomic_load_n(&mapping->private_snoops, __ATOMIC_ACQUIRE))
		return 0;
	map = shmgc_impl_map_guarded(page + size);
	if (map == MAP_FAILED)
		return shmgc_impl_fail(
			ENOMEM,
			"cannot map the %zu bytes that a read-only process needs for its roots: %s",
			size,
			shmgc_impl_explain_shortage(
				size, errno == EAGAIN ? 0 : size,
				"the kernel has no memory for it; free some"));
	madvise(map, page + size, MADV_NOHUGEPAGE);
	madvise(map, page + size, MADV_DONTDUMP);
	__atomic_store_n(&mapping->private_snoops_bytes, size,
			 __ATOMIC_RELAXED);
	if (!__atomic_compare_exchange_n(&mapping->private_snoops, &none,
					 map + page, false, __ATOMIC_ACQ_REL,
					 __ATOMIC_ACQUIRE))
		munmap(map, page + size);
	return 0;
}

static int fail_request(struct heap *heap, int error, const char *what)
{
	if (error == ENOSPC || error == EDQUOT)
		return shmgc_impl_fail_limit(
			heap, what,
			error == ENOSPC ? "max_pins" : "max_reader_pins",
			"have this or another process unpin some objects or remove some ranges");
	if (error == ENOTTY)
		return shmgc_impl_fail(
			ENOTSUP,
			"cannot %s: the module or shmgcd is from an older release; upgrade it",
			what);
	return shmgc_impl_fail_request(error, what);
}

static int request_range(struct heap *heap, void *start, size_t bytes)
{
	struct shmgc_range_args args = { .start = (uintptr_t)start,
					 .bytes = bytes };
	int error;

	if (!heap->writable)
		args.snoop_map = (uintptr_t)mapping_of(heap)->private_snoops;
	error = shmgc_impl_request(heap, SHMGC_IOC_ADD_ROOTS, &args);
	if (error == EEXIST)
		return shmgc_impl_fail(
			error,
			"some of the %zu bytes at %p are roots already; remove a range before it is freed or added again",
			bytes, start);
	if (error == E2BIG)
		return fail_too_many(bytes);
	return error ? fail_request(heap, error, "add roots") : 0;
}

static bool is_borrowed(const struct heap *heap)
{
	bool borrowed;

	shmgc_impl_lock();
	borrowed = mapping_of(heap)->borrowed;
	shmgc_impl_unlock();
	return borrowed;
}

static int add_range(struct heap *heap, void *start, size_t bytes)
{
	uint64_t flags;

	if (validate_range(heap, start, bytes))
		return -1;
	if (!mapping_of(heap))
		return shmgc_impl_fail(
			ENOTSUP,
			"cannot add roots: an older copy of the library opened this handle; open another with this copy");
	/* The lender's stores would not snoop, and its close would drop the range. */
	if (is_borrowed(heap))
		return shmgc_impl_fail(
			ENOTSUP,
			"cannot add roots: an older copy of the library in this process has mapped the heap; link both with one release");
	if ((!heap->writable && map_private_snoops(heap)) ||
	    request_range(heap, start, bytes))
		return -1;
	flags = heap->writable ? DECLARED_BY_WRITER : DECLARED_BY_READER;
	/* Pairs with declared_flags(). The host knows of the private map by now. */
	__atomic_fetch_or(&mapping_of(heap)->declared, flags, __ATOMIC_RELEASE);
	/* A view that is being taken may already have read the process's ranges. */
	shmgc_impl_snoop_roots(heap, start, bytes / WORD);
	return 0;
}

int shmgc_add_roots(struct shmgc_heap *heap, void *start, size_t bytes)
{
	return shmgc_impl_validate_heap(heap) ?:
		       add_range(heap_of(heap), start, bytes);
}

int shmgc_remove_roots(struct shmgc_heap *heap, void *start)
{
	int error;

	if (shmgc_impl_validate_heap(heap))
		return -1;
	error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_REMOVE_ROOTS,
				   start);
	if (error == EINVAL)
		return shmgc_impl_fail(
			error,
			"no range of roots starts at %p; pass the address that shmgc_add_roots was given",
			start);
	return error ? fail_request(heap_of(heap), error, "remove roots") : 0;
}
