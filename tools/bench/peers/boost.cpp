// SPDX-License-Identifier: MIT
/* Sets up a Boost.Interprocess segment, and allocates from it. */
#include <boost/interprocess/managed_shared_memory.hpp>
#include <string>
#include <unistd.h>

#include "peer.h"

using namespace boost::interprocess;

static managed_shared_memory segment;

/* A segment cannot grow while in use. Pages that stay untouched cost nothing. */
void peer_open(const struct job *job)
{
	size_t bytes = 4 * job->live_bytes + (256 << 20);
	std::string name = "shmgc-bench-" + std::to_string(getpid());

	segment = managed_shared_memory(create_only, name.c_str(), bytes);
	shared_memory_object::remove(name.c_str());
}

void *segment_allocate(size_t size)
{
	return segment.allocate(size, std::nothrow);
}

void segment_deallocate(void *object)
{
	segment.deallocate(object);
}

size_t peer_peak_bytes(void)
{
	return peak_rss_bytes();
}

void peer_report(void)
{
}
