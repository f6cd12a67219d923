/* SPDX-License-Identifier: MIT */
/* Algorithms on a directed graph of numbered nodes. None of them recurses. */
#ifndef DIGRAPH_H
#define DIGRAPH_H

#include <stdint.h>

#include "command.h"

/* Node 0. Nothing leads to it, so it also stands for no node at all. */
#define ORIGIN 0
#define NO_NODE 0

struct digraph {
	uint32_t nr_nodes;
	uint32_t *first; /* of each node's edges, and then their end */
	uint32_t *targets; /* of each edge; may be NO_NODE */
};

#define for_each_edge(edge, graph, node)                                     \
	for (edge = (graph)->first[node]; edge < (graph)->first[(node) + 1]; \
	     edge++)

/* A tree of shortest paths. */
struct search {
	uint32_t *order; /* the nodes that were reached, nearest first */
	uint32_t count;
	uint32_t *parent; /* by node; NO_NODE for the start and the unreached */
};

/* All by node. One dominates another if every path from ORIGIN to that has it. */
struct dominance {
	uint64_t *retained; /* its weight, with all that it dominates */
	uint32_t *heaviest; /* of the others that it dominates, or NO_NODE */
};

/* digraph.c */
struct digraph reverse_digraph(const struct digraph *graph);
void free_digraph(struct digraph *graph);
struct search search_from(const struct digraph *graph, uint32_t start);
void free_search(struct search *search);

/* dominators.c: takes over @weights. A node out of reach keeps its own. */
struct dominance find_dominance(const struct digraph *graph,
				const struct digraph *reverse,
				uint64_t *weights);
void free_dominance(struct dominance *dominance);

#endif
