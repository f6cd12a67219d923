// SPDX-License-Identifier: GPL-2.0
/* Asking /proc/PID/pagemap about the scanned process's pages, without a fault. */
#include <sys/mman.h>

#include "base/task.h"
#include "gc/host.h"
#include "scan/pagemap.h"

#define PAGE_PRESENT BIT_ULL(63)
#define PAGE_SWAPPED BIT_ULL(62)
#define PAGE_GUARD BIT_ULL(58)
#define PAGE_UFFD_WP BIT_ULL(57)
#define PAGE_EXCLUSIVE BIT_ULL(56)

/* Since Linux 6.13 and glibc 2.42. */
#ifndef MADV_GUARD_INSTALL
#define MADV_GUARD_INSTALL 102
#endif

/* Whether pagemap shows a guard page as a swapped one, as Linux 6.13 and 6.14 do. */
static bool guards_look_swapped;

static bool read_entries(pid_t task, unsigned long address, u64 *entries,
			 size_t count)
{
	int fd = open_proc(task, "pagemap");
	ssize_t size;

	if (fd < 0)
		return false;
	size = pread(fd, entries, count * sizeof(u64),
		     address / PAGE_SIZE * sizeof(u64));
	close(fd);
	return size == (ssize_t)(count * sizeof(u64));
}

static bool looks_swapped(u64 entry)
{
	return (entry & (PAGE_SWAPPED | PAGE_GUARD | PAGE_UFFD_WP)) ==
	       PAGE_SWAPPED;
}

static void __attribute__((constructor)) examine_guard_page(void)
{
	void *page = mmap(NULL, PAGE_SIZE, PROT_READ,
			  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	u64 entry;

	if (page == MAP_FAILED)
		return;
	guards_look_swapped = !madvise(page, PAGE_SIZE, MADV_GUARD_INSTALL) &&
			      read_entries(getpid(), (unsigned long)page,
					   &entry, 1) &&
			      looks_swapped(entry);
	munmap(page, PAGE_SIZE);
}

/*
 * Where guard pages look swapped, a read tells them apart, since it brings back a page
 * that really is. The caller's read does not count: the page may have been missing then,
 * and a userfaultfd's pager may have supplied it since.
 */
bool is_guard_page(const struct scan *scan, unsigned long address)
{
	u64 entry;
	char byte;

	if (!read_entries(scan->thread, address, &entry, 1))
		return false;
	if (!guards_look_swapped)
		return entry & PAGE_GUARD;
	return looks_swapped(entry) &&
	       pread(scan->process->memory, &byte, 1, address) < 0 &&
	       errno == EIO && read_entries(scan->thread, address, &entry, 1) &&
	       looks_swapped(entry);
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
	    !read_entries(own->thread, start, entries, count + 1))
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
