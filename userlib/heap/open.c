// SPDX-License-Identifier: MIT
/* Opening and closing handles, and mapping the heaps behind them. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/rseq.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/host_ops.h"
#include "base/lock.h"
#include "base/validate.h"
#include "heap/asan.h"
#include "heap/names.h"
#include "heap/object.h"
#include "heap/stacks.h"
#include "heap/threads.h"
#include "heap/type.h"

/*
 * Returns the mapping that an open handle has of this heap, or NULL. A heap keeps
 * its address for as long as it is mapped, so the address identifies it among its
 * host's heaps.
 */
static struct mapping *find_mapping(const struct heap *heap)
{
	const struct heap *other;

	for (other = shmgc_impl_handles; other; other = other->next)
		if (other->layout.base == heap->layout.base &&
		    other->id == heap->id)
			return other->mapping;
	return NULL;
}

static int get_mapping(struct heap *heap)
{
	heap->mapping = find_mapping(heap) ?: calloc(1, sizeof(*heap->mapping));
	if (!heap->mapping)
		return shmgc_impl_fail_request(ENOMEM, "open the heap");
	heap->mapping->handles++;
	return 0;
}

static void put_mapping(struct mapping *mapping)
{
	if (!mapping || --mapping->handles)
		return;
	if (mapping->private_snoops)
		munmap(mapping->private_snoops, mapping->private_snoops_bytes);
	free(mapping);
}

static int validate_process(int flags, unsigned int version)
{
	if (version != SHMGC_ABI_VERSION)
		return shmgc_impl_fail(
			EPROTO,
			"the program was built for ABI version %u and the library has %d; rebuild it, or use the library that it was built with",
			version, SHMGC_ABI_VERSION);
	if (!(flags & SHMGC_RDONLY) && !__rseq_size)
		return shmgc_impl_fail(
			ENOTSUP,
			"this process has no restartable sequences (rseq); run it without valgrind and without glibc.pthread.rseq=0");
	if (__asan_get_current_fake_stack && __asan_get_current_fake_stack())
		return shmgc_impl_fail(
			ENOTSUP,
			"ASan's fake stack hides locals from the collector; set ASAN_OPTIONS=detect_stack_use_after_return=0");
	return 0;
}

/* The caller's struct may be from an older release or a newer one. */
static int copy_options(struct shmgc_options *to, const void *from, size_t size)
{
	size_t i;

	if (!from)
		return 0;
	memcpy(to, from, size < sizeof(*to) ? size : sizeof(*to));
	for (i = sizeof(*to); i < size; i++)
		if (((const char *)from)[i])
			return shmgc_impl_fail(
				E2BIG,
				"an option is set that this library does not know; use a newer library");
	return 0;
}

/* Describes the first mapping in a range. Leaves @text alone if /proc cannot say. */
static void describe_mapping(uintptr_t start, uintptr_t end, char *text,
			     size_t size)
{
	FILE *maps = fopen("/proc/self/maps", "re");
	char *line = NULL, *rest;
	size_t capacity;

	if (!maps)
		return;
	while (getline(&line, &capacity, maps) > 0) {
		unsigned long from = strtoul(line, &rest, 16);
		unsigned long to = strtoul(rest + 1, &rest, 16);

		if (from >= end || to <= start)
			continue;
		rest[strcspn(rest, "\n")] = 0;
		snprintf(text, size, "%s at %#lx to %#lx",
			 strpbrk(rest, "/[") ?: "anonymous memory", from, to);
		break;
	}
	free(line);
	fclose(maps);
}

static int fail_taken(char *start, char *end)
{
	char other[256] = "something else";

	describe_mapping((uintptr_t)start, (uintptr_t)end, other,
			 sizeof(other));
	return shmgc_impl_fail(
		EADDRINUSE,
		"the heap needs addresses %p to %p, where this process has mapped %s; move that, or open the heap first",
		start, end, other);
}

static int map_heap(struct heap *heap)
{
	char *base = address_of(heap, 0);
	int prot = PROT_READ | (heap->writable ? PROT_WRITE : 0);

	if (mmap(base, mapping_size(heap), prot,
		 MAP_SHARED | MAP_FIXED_NOREPLACE, heap->fd, 0) != MAP_FAILED)
		return 0;
	if (errno == EEXIST)
		return fail_taken(base, base + mapping_size(heap));
	if (errno == ENOMEM)
		return shmgc_impl_fail(
			ENOMEM,
			"cannot map the heap's %zu bytes of addresses; raise \"ulimit -v\", or create it with a smaller max_bytes",
			mapping_size(heap));
	return shmgc_impl_fail_request(errno, "map the heap");
}

static int attach_handle(struct heap *heap, bool shared)
{
	struct shmgc_setup_args setup = {
		.stacks_offset = shmgc_impl_stacks_offset(),
	};
	int error;

	if (!shared && map_heap(heap))
		return -1;
	error = heap->host->setup(heap, &setup, shared) ?:
			shmgc_impl_describe_threads(heap);
	if (!error)
		return 0;
	if (!shared)
		munmap(address_of(heap, 0), mapping_size(heap));
	return shmgc_impl_fail_request(error, "attach to the heap");
}

static int open_handle(struct heap *heap, const char *name, int flags,
		       const struct shmgc_options *options)
{
	bool shared;
	int error;

	heap->size = sizeof(*heap);
	heap->writable = !(flags & SHMGC_RDONLY);
	heap->has_rseq = __rseq_size;
	if (shmgc_impl_host_open(heap, name, flags, options))
		return -1;
	heap->fast = (struct shmgc_heap){
		.objects = heap->layout.base + heap->layout.objects,
		.max_bytes = heap->layout.max_bytes,
		.fast_bytes = is_checked(heap) ? 0 : heap->layout.max_bytes,
		.control = (struct shmgc_control *)address_of(heap, 0),
		.rseq = __rseq_offset,
	};
	shared = find_mapping(heap);
	if (get_mapping(heap) || shmgc_impl_types_init(heap) ||
	    attach_handle(heap, shared)) {
		error = errno;
		heap->host->close(heap, !shared);
		put_mapping(heap->mapping);
		/* Remove the heap just created, or a retry would fail with EEXIST. */
		if (name && (flags & SHMGC_CREATE) && (flags & SHMGC_EXCL))
			heap->host->unlink(name);
		errno = error;
		return -1;
	}
	heap->next = shmgc_impl_handles;
	shmgc_impl_handles = heap;
	return 0;
}

static void free_handle(struct heap *heap)
{
	shmgc_impl_types_free(heap);
	free(heap);
}

struct shmgc_heap *shmgc_impl_open(const char *name, int flags,
				   const struct shmgc_options *options,
				   size_t options_size, unsigned int version)
{
	struct shmgc_options known = {};
	struct heap *heap;
	int err;

	if (validate_process(flags, version) ||
	    copy_options(&known, options, options_size))
		return NULL;
	heap = calloc(1, sizeof(*heap));
	if (!heap) {
		shmgc_impl_fail_request(ENOMEM, "open the heap");
		return NULL;
	}
	shmgc_impl_lock();
	err = open_handle(heap, name, flags, &known);
	shmgc_impl_unlock();
	if (err) {
		free_handle(heap);
		return NULL;
	}
	shmgc_impl_locate_span_table(heap);
	return &heap->fast;
}

static bool unlist(struct heap *heap)
{
	struct heap **link = &shmgc_impl_handles;

	while (*link && *link != heap)
		link = &(*link)->next;
	if (!*link)
		return false;
	*link = heap->next;
	return true;
}

static int close_handle(struct heap *heap)
{
	bool listed;

	shmgc_impl_lock();
	listed = unlist(heap);
	if (listed) {
		bool last = heap->mapping->handles == 1;

		if (last)
			munmap(address_of(heap, 0), mapping_size(heap));
		heap->host->close(heap, last);
		put_mapping(heap->mapping);
	}
	shmgc_impl_unlock();
	if (!listed)
		return shmgc_impl_fail(
			EINVAL, "the heap is not open; close each handle once");
	free_handle(heap);
	return 0;
}

int shmgc_close(struct shmgc_heap *heap)
{
	return shmgc_impl_validate_heap(heap) ?: close_handle(heap_of(heap));
}
