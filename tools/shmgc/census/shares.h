/* SPDX-License-Identifier: MIT */
/*
 * Dividing a heap's objects into shares, as shmgc why calls them. A share is
 * all the objects that one set of holders reaches, and no other holder does. So
 * each object is in exactly one share, and the share of a single holder is what
 * that holder dominates.
 */
#ifndef CENSUS_SHARES_H
#define CENSUS_SHARES_H

#include "census/census.h"

/*
 * A share lists at most this many holders, and any others only as "more". That
 * bounds how often a node is visited.
 */
#define MAX_SHARERS 8
#define GARBAGE 0 /* the share of no holder */

struct share {
	uint32_t nr_holders; /* MAX_SHARERS + 1 stands for any more */
	uint32_t holder; /* the last holder added, or NO_NODE for "more" */
	uint32_t rest; /* the share that has the same holders but for @holder */
	uint32_t wider; /* the last share that was made with this as its rest */
	uint64_t objects, bytes;
};

struct shares {
	struct share *list;
	uint32_t count;
	uint32_t *share_of; /* by node */
	bool *is_unlisted; /* by holder: whether some share counts it only in "more" */
};

struct shares find_shares(const struct census *census);
void free_shares(struct shares *shares);
/*
 * Stores the nodes of a share's holders in @holders, in ascending order, and
 * returns how many. There are at most MAX_SHARERS.
 */
uint32_t holders_of(const struct shares *shares, const struct share *share,
		    uint32_t *holders);

#endif
