// SPDX-License-Identifier: MIT
/* What limits, runtimes and sanitizers leave of the address space for a heap. */
#include <stdio.h>
#include <string.h>

#include "base/error.h"
#include "base/shortage.h"
#include "base/tsan.h"
#include "heap/fit.h"
#include "private/shortage.h"

/* TSan needs several times the memory that a heap uses, and has room for ten such heaps. */
#define TSAN_DEFAULT_BYTES (32ULL << 30)

uint64_t shmgc_impl_fitting_max_bytes(bool is_checked)
{
	uint64_t ram = (uint64_t)sysconf(_SC_PHYS_PAGES) * getpagesize();
	uint64_t bytes = has_tsan() ? MIN(ram, TSAN_DEFAULT_BYTES) : ram;
	uint64_t room = address_room();

	/* Leave about half of the room to the program. */
	if (addresses_for(bytes, is_checked) > room)
		bytes = MAX(room / (is_checked ? 4 : 2), 1);
	return bytes < ram ? MIN(bytes, SHMGC_BYTES_MAX) : 0;
}

/* TSan's mmap() would quietly map the heap elsewhere. */
int shmgc_impl_validate_addresses(const struct heap *heap)
{
	if (!has_tsan() ||
	    heap->layout.base - SHMGC_PREFERRED_START < SHMGC_PREFERRED_BYTES)
		return 0;
	return shmgc_impl_fail(
		EADDRINUSE,
		"the heap needs addresses %p to %p, which ThreadSanitizer keeps for itself; it allows only the first %llu GiB of heaps, so give this one or the others a smaller max_bytes, or upgrade the module or shmgcd if it is of the first release",
		address_of(heap, 0), address_of(heap, mapping_size(heap)),
		SHMGC_PREFERRED_BYTES >> 30);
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

int shmgc_impl_fail_map(const struct heap *heap, int error)
{
	size_t size = mapping_size(heap);
	char *base = address_of(heap, 0);

	if (error == EEXIST)
		return fail_taken(base, base + size);
	if (error == EAGAIN)
		return shmgc_impl_fail(
			ENOMEM,
			"cannot map the heap's %zu bytes of addresses: this process has called mlockall, and is at its limit of locked memory; raise \"ulimit -l\"",
			size);
	if (error != ENOMEM)
		return shmgc_impl_fail_request(error, "map the heap");
	return shmgc_impl_fail(
		ENOMEM, "cannot map the heap's %zu bytes of addresses: %s%s",
		size,
		shmgc_impl_explain_shortage(
			size, 0, "the kernel has no memory for it; free some"),
		address_room() < size ?
			", or create it with a smaller max_bytes" :
			"");
}
