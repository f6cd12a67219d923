// SPDX-License-Identifier: GPL-2.0
/* Asking /proc/PID/pagemap about the scanned process's pages, without a fault. */
#include "base/task.h"
#include "gc/host.h"
#include "scan/pagemap.h"

#define PAGE_PRESENT BIT_ULL(63)
#define PAGE_SWAPPED BIT_ULL(62)
#define PAGE_GUARD BIT_ULL(58)
#define PAGE_EXCLUSIVE BIT_ULL(56)

static bool read_entries(const struct scan *scan, unsigned long address,
			 u64 *entries, size_t count)
{
	int fd = open_proc(scan->thread, "pagemap");
	ssize_t size;

	if (fd < 0)
		return false;
	size = pread(fd, entries, count * sizeof(u64),
		     address / PAGE_SIZE * sizeof(u64));
	close(fd);
	return size == (ssize_t)(count * sizeof(u64));
}

bool is_guard_page(const struct scan *scan, unsigned long address)
{
	u64 entry;

	return read_entries(scan, address, &entry, 1) && (entry & PAGE_GUARD);
}

static bool is_missing(u64 entry)
{
	return !(entry & (PAGE_PRESENT | PAGE_SWAPPED));
}

/* Only root may see which frame a page has, so this goes by what the zero page is like. */
static bool is_zero_page(const struct scan *scan, unsigned long page, u64 entry)
{
	static const char zeros[PAGE_SIZE];
	char bytes[PAGE_SIZE];

	return !(entry & PAGE_EXCLUSIVE) &&
	       pread(scan->process->memory, bytes, PAGE_SIZE, page) ==
		       PAGE_SIZE &&
	       !memcmp(bytes, zeros, PAGE_SIZE);
}

/*
 * A page that a userfaultfd's pager has taken away is missing too. Only a read tells the
 * difference, by failing, so the scanner is left to read the top page of each run of
 * missing ones. That maps the zero page there. The page below the zero page is therefore
 * skipped, or each scan would touch one more.
 */
int gc_host_find_untouched(struct gc_scan *scan, unsigned long start,
			   unsigned long end, unsigned long *untouched)
{
	const struct scan *own = container_of(scan, struct scan, gc);
	size_t count = (end - start) / PAGE_SIZE, i;
	u64 entries[GC_BATCH_PAGES + 1];
	struct gc_mapping mapping;

	if (!gc_host_mapping(scan, start, &mapping) ||
	    !read_entries(own, start, entries, count + 1))
		return 0;
	for (i = 0; i < count; i++) {
		unsigned long above = start + (i + 1) * PAGE_SIZE;

		if (is_missing(entries[i]) && above < mapping.end &&
		    (is_missing(entries[i + 1]) ||
		     is_zero_page(own, above, entries[i + 1])))
			__set_bit(i, untouched);
	}
	return 0;
}
