// SPDX-License-Identifier: MIT
/* Sets up the Boehm collector, and reports on it. */
#include "peer.h"

void peer_open(const struct job *job)
{
	GC_INIT();
	if (!job->max_bytes)
		return;
	GC_set_max_heap_size(job->max_bytes);
	/* By default it gives up at the limit without collecting first. */
	GC_set_max_retries(2);
}

size_t peer_peak_bytes(void)
{
	return peak_rss_bytes();
}

void peer_report(void)
{
	report("epochs", GC_get_gc_no());
}
