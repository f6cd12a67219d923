// SPDX-License-Identifier: MIT
/* The peer's functions for glibc and mimalloc, which need no setting up. */
#include "peer.h"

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
}
