// SPDX-License-Identifier: MIT
/*
 * A heap's mapping, which lasts from a process's first open of the heap until its last
 * close, whichever copies of the library make them.
 */
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/host_ops.h"
#include "base/lock.h"
#include "base/shared.h"
#include "base/sparse.h"
#include "heap/attach.h"
#include "heap/fit.h"
#include "heap/threads.h"
#include "host/adviser.h"

/*
 * Returns the mapping that an open handle has of this heap, or NULL. A heap keeps
 * its address for as long as it is mapped, so the address identifies it among its
 * host's heaps.
 */
static struct mapping *find_mapping(const struct heap *heap)
{
	const struct heap *other;

	for_each_handle(other)
		if (other->layout.base == heap->layout.base &&
		    other->id == heap->id)
			return other->mapping;
	return NULL;
}

/* Returns 0 or an errno. */
static int map_heap(struct heap *heap)
{
	int prot = PROT_READ | (heap->writable ? PROT_WRITE : 0);

	if (shmgc_impl_map_sparse(address_of(heap, 0), mapping_size(heap), prot,
				  MAP_SHARED | MAP_FIXED_NOREPLACE,
				  heap->fd) == MAP_FAILED)
		return errno;
	heap->mapping->made = true;
	heap->mapping->protection = prot;
	return 0;
}

static void set_borrowed(struct mapping *mapping, bool borrowed)
{
	__atomic_add_fetch(&mapping->shared->nr_borrowed,
			   borrowed - mapping->borrowed, __ATOMIC_SEQ_CST);
	mapping->borrowed = borrowed;
}

/*
 * Uses the mapping of a copy of the library that shares no state with this one. The
 * host reads that copy's lists of declared stacks, and so would miss those of this one.
 */
static int borrow(struct heap *heap)
{
	const struct host *host = shmgc_impl_host_of(heap);
	struct mapping *mapping = heap->mapping;
	int error;

	set_borrowed(mapping, true);
	mapping->protection = PROT_READ;
	if (__atomic_load_n(&mapping->shared->nr_declaring, __ATOMIC_SEQ_CST))
		return shmgc_impl_fail(
			EBUSY,
			"an older copy of the library in this process has the heap open, and would hide the stacks that this one has declared; link both with one release");
	error = host->setup(heap, NULL, true) ?:
						shmgc_impl_describe_threads(heap);
	if (error == EACCES)
		return shmgc_impl_fail(
			EBUSY,
			"an older copy of the library in this process has the heap open with SHMGC_RDONLY; open it for writing there, or link both with one release");
	return error ? shmgc_impl_fail_request(error, "attach to the heap") : 0;
}

int shmgc_impl_attach(struct heap *heap)
{
	const struct host *host = heap->host;
	struct shared *shared = shmgc_impl_shared();
	struct shmgc_setup_args setup = { .stacks_offset =
						  shared->stacks_offset };
	struct mapping *mapping = find_mapping(heap);
	bool mapped = mapping && !mapping->borrowed;
	int error;

	if (shmgc_impl_validate_addresses(heap))
		return -1;
	mapping = mapping ?: calloc(1, sizeof(*mapping));
	if (!mapping)
		return shmgc_impl_fail_request(ENOMEM, "open the heap");
	mapping->shared = shared;
	mapping->handles++;
	heap->mapping = mapping;
	if (!mapped) {
		error = map_heap(heap);
		if (error == EEXIST &&
		    host->find_mapping(heap) == MAPPING_FOUND)
			return borrow(heap);
		if (error)
			return shmgc_impl_fail_map(heap, error);
		/* A lender has closed the heap, if there was one. */
		set_borrowed(mapping, false);
	}
	error = host->setup(heap, &setup, mapped) ?:
			shmgc_impl_describe_threads(heap);
	return error ? shmgc_impl_fail_request(error, "attach to the heap") : 0;
}

void shmgc_impl_detach(struct heap *heap)
{
	const struct host *host = shmgc_impl_host_of(heap);
	struct mapping *mapping = heap->mapping;
	bool last = !find_mapping(heap);

	if (mapping && last)
		shmgc_impl_stop_adviser(mapping);
	if (mapping && mapping->made && last)
		munmap(address_of(heap, 0), mapping_size(heap));
	else if (last)
		last = host->find_mapping(heap) == MAPPING_ABSENT;
	host->close(heap, last);
	if (!mapping || --mapping->handles)
		return;
	if (mapping->private_snoops)
		munmap((char *)mapping->private_snoops - getpagesize(),
		       mapping->private_snoops_bytes + getpagesize());
	set_borrowed(mapping, false);
	free(mapping);
	heap->mapping = NULL;
}
