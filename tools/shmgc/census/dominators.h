/* SPDX-License-Identifier: MIT */
/*
 * What each node retains. A node dominates another if every path from ORIGIN to the other
 * passes through it, so dropping a node would free all that it dominates.
 */
#ifndef CENSUS_DOMINATORS_H
#define CENSUS_DOMINATORS_H

#include "census/digraph.h"

/* Both arrays are indexed by node. */
struct dominance {
	/* The node's weight, plus that of all the nodes that it dominates. */
	uint64_t *retained;
	/* Of the other nodes that it dominates, the one that retains most, or NO_NODE. */
	uint32_t *heaviest;
};

/*
 * @reverse is @graph reversed. @weights has one for each node, and becomes the result's
 * array "retained". A node that ORIGIN does not reach retains only its own weight.
 */
struct dominance find_dominance(const struct digraph *graph,
				const struct digraph *reverse,
				uint64_t *weights);
void free_dominance(struct dominance *dominance);

#endif
