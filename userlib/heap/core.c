// SPDX-License-Identifier: MIT
/*
 * SHMGC_COREDUMP: putting a heap's objects in the process's core files.
 * docs/design/core-files.md explains why each host needs a way of its own.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/error.h"
#include "base/host_ops.h"
#include "heap/core.h"
#include "host/adviser.h"

#define FIRST_PIECE_BYTES (2UL << 20)

#define FILTER "/proc/self/coredump_filter"
/* The kinds of mapping that the filter selects, from core(5). */
#define ANONYMOUS_SHARED 0x2
#define FILE_PRIVATE 0x4

int shmgc_impl_core_flag(int *flags)
{
	const char *value = secure_getenv("SHMGC_COREDUMP") ?: "";

	if (!strcmp(value, "1"))
		*flags |= SHMGC_COREDUMP;
	else if (*value && strcmp(value, "0") != 0)
		return shmgc_impl_fail(
			EINVAL, "SHMGC_COREDUMP is \"%.32s\"; set it to 0 or 1",
			value);
	return 0;
}

/*
 * Cuts the objects into pieces that double in size, of which the module has the kernel dump
 * those in use. Any change of advice cuts a mapping, and the module's never merge again.
 */
static int cut_into_pieces(struct heap *heap)
{
	char *objects = address_of(heap, heap->layout.objects);
	size_t bytes = heap->layout.max_bytes;

	if (madvise(address_of(heap, 0), heap->layout.objects, MADV_DONTDUMP))
		return errno;
	for (size_t at = FIRST_PIECE_BYTES; at < bytes; at *= 2)
		if (madvise(objects + at, bytes - at, MADV_RANDOM) ||
		    madvise(objects + at, bytes - at, MADV_NORMAL))
			return errno;
	return 0;
}

static int arrange_with_module(struct heap *heap)
{
	int error;

	if (heap->mapping->in_core)
		return 0;
	error = heap->host->request(heap, SHMGC_IOC_CORE, NULL) ?:
			cut_into_pieces(heap);
	/* That is how madvise() says that the process has too many mappings. */
	return error == EAGAIN ? ENOMEM : error;
}

/* The kernel counts a mapping that can never be written as a private one. */
static int widen_filter(const struct heap *heap)
{
	unsigned long kind = heap->mapping->protection & PROT_WRITE ?
				     ANONYMOUS_SHARED :
				     FILE_PRIVATE;
	int fd = open(FILTER, O_RDONLY | O_CLOEXEC), error = 0;
	unsigned long filter;
	char text[32] = "";

	/* Without /proc, the filter is most likely the default, which suits a writer. */
	if (fd < 0)
		return kind == ANONYMOUS_SHARED ? 0 : errno;
	filter = read(fd, text, sizeof(text) - 1) > 0 ?
			 strtoul(text, NULL, 16) :
			 0;
	close(fd);
	if (filter & kind)
		return 0;
	fd = open(FILTER, O_WRONLY | O_CLOEXEC);
	if (fd < 0)
		return errno;
	if (dprintf(fd, "%#lx", filter | kind) < 0)
		error = errno;
	close(fd);
	return error;
}

static int fail_core(int error)
{
	if (error == ENOTTY)
		return shmgc_impl_fail(
			ENOTSUP,
			"the host is too old to put a heap in core files; update it, or do without SHMGC_COREDUMP");
	if (error == EAGAIN)
		return shmgc_impl_fail(
			EAGAIN,
			"cannot start the thread that SHMGC_COREDUMP needs under shmgcd; raise \"ulimit -u\", or make room for its stack under \"ulimit -v\" and \"ulimit -l\"");
	return shmgc_impl_fail_request(error, "put the heap in core files");
}

int shmgc_impl_arrange_core(struct heap *heap, int flags)
{
	struct mapping *mapping = heap->mapping;
	int error;

	if (!(flags & SHMGC_COREDUMP) && !mapping->in_core)
		return 0;
	if (shmgc_impl_has_adviser(mapping))
		return 0;
	if (is_under_daemon(heap)) {
		error = widen_filter(heap);
		if (error)
			return shmgc_impl_fail(
				error,
				"cannot change %s (%s), as SHMGC_COREDUMP must here; mount /proc, and keep the process dumpable",
				FILTER, strerrordesc_np(error));
		error = shmgc_impl_start_adviser(heap);
	} else {
		error = arrange_with_module(heap);
	}
	if (error)
		return fail_core(error);
	mapping->in_core = true;
	return 0;
}
