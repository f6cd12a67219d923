/* SPDX-License-Identifier: MIT */
/*
 * A share is all the objects that one set of holders reaches, and no other holder
 * does. So each object is in exactly one, and a holder's own is what it dominates.
 */
#ifndef CENSUS_SHARES_H
#define CENSUS_SHARES_H

#include "census/census.h"

/* Holders beyond these are not told apart, which bounds the passes over a node. */
#define MAX_SHARERS 8
#define GARBAGE 0 /* the share of no holder */

struct share {
	uint32_t nr_holders; /* MAX_SHARERS + 1 stands for any more */
	uint32_t holder; /* its last; NO_NODE if that stands for more */
	uint32_t rest; /* the share of the others */
	uint32_t wider; /* the last share that was made with this as its rest */
	uint64_t objects, bytes;
};

struct shares {
	struct share *list;
	uint32_t count;
	uint32_t *share_of; /* by node */
	bool *is_unlisted; /* by holder: some share only has it among the "more" */
};

struct shares find_shares(const struct census *census);
void free_shares(struct shares *shares);
/* Stores up to MAX_SHARERS nodes, in their order, and returns how many. */
uint32_t holders_of(const struct shares *shares, const struct share *share,
		    uint32_t *holders);

#endif
