// SPDX-License-Identifier: MIT
/* Sets up a Boost.Interprocess segment with huge pages, and allocates from it. */
#include <atomic>
#include <cstring>
#include <mutex>
#include <string>
#include <sys/mman.h>
#include <unistd.h>

#include "peer.h"

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

/* A collapse fails while another writer faults on the same range. */
#define COLLAPSE_TRIES 8

using boost::interprocess::create_only;
using boost::interprocess::shared_memory_object;

SegmentManager *segment_manager;

static Segment *segment;
/* The segment has huge pages up to here. Writers hold huge_lock. */
static std::atomic<char *> huge_end;
static std::mutex huge_lock;

/*
 * Shared memory gets no huge pages by default, but MADV_COLLAPSE overrides that.
 * It needs one small page to be present. If it fails, the small pages serve.
 */
static void make_huge(const char *end)
{
	std::lock_guard<std::mutex> guard(huge_lock);

	for (; huge_end < end; huge_end += HUGE_PAGE_BYTES) {
		(void)*(volatile char *)huge_end.load();
		for (int i = 0; i < COLLAPSE_TRIES; i++)
			if (!madvise(huge_end, HUGE_PAGE_BYTES, MADV_COLLAPSE))
				break;
	}
}

/* The algorithm uses the segment from its start upwards. */
void *HugeBestFit::allocate(size_type size)
{
	char *object = (char *)rbtree_best_fit::allocate(size);

	if (object && object + size > huge_end)
		make_huge(object + size);
	return object;
}

/* Returns a free address at which a huge page can be mapped. */
static char *find_aligned_room(size_t bytes)
{
	char *room = (char *)mmap(NULL, bytes + HUGE_PAGE_BYTES, PROT_NONE,
				  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (room == MAP_FAILED)
		fail("no room for the segment");
	munmap(room, bytes + HUGE_PAGE_BYTES);
	return room + -(uintptr_t)room % HUGE_PAGE_BYTES;
}

/* A segment cannot grow while in use. Pages that stay untouched cost nothing. */
void peer_open(const struct job *job)
{
	size_t bytes = (4 * job->live_bytes + (256 << 20)) * job->writers;
	std::string name = "shmgc-bench-" + std::to_string(getpid());

	huge_end = find_aligned_room(bytes);
	segment = new Segment(create_only, name.c_str(), bytes, huge_end);
	shared_memory_object::remove(name.c_str());
	segment_manager = segment->get_segment_manager();
}

void *segment_allocate(size_t size)
{
	return segment_manager->allocate(size, std::nothrow);
}

void *segment_grow(void *old, size_t used, size_t size)
{
	void *grown = segment_allocate(size);

	if (grown && old) {
		memcpy(grown, old, used);
		segment_manager->deallocate(old);
	}
	return grown;
}

size_t peer_peak_bytes(void)
{
	return peak_rss_bytes();
}

void peer_report(void)
{
}
