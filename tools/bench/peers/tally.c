// SPDX-License-Identifier: MIT
/* Reports the bytes that the first writer has asked for. */
#include "peer.h"

__thread size_t allocated_bytes;

void peer_open(const struct job *job)
{
	if (job->max_bytes)
		fail("malloc has no limit to set");
}

size_t peer_peak_bytes(void)
{
	return peak_rss_bytes();
}

void peer_report(void)
{
	report("allocated_bytes", allocated_bytes);
}
