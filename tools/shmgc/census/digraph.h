/* SPDX-License-Identifier: MIT */
/* Algorithms on a directed graph of numbered nodes. None of them recurses. */
#ifndef CENSUS_DIGRAPH_H
#define CENSUS_DIGRAPH_H

#include <stdint.h>

/*
 * Node 0 is where all paths start. No edge leads to it, so 0 also stands for no
 * node at all.
 */
#define ORIGIN 0
#define NO_NODE 0

struct digraph {
	uint32_t nr_nodes;
	/*
	 * The index of each node's first edge, and in one more entry the count
	 * of edges.
	 */
	uint32_t *first;
	uint32_t *targets; /* each edge's target, which may be NO_NODE */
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

/* Returns a new graph with every edge turned round, but for those to NO_NODE. */
struct digraph reverse_digraph(const struct digraph *graph);
void free_digraph(struct digraph *graph);

/* Searches breadth first from the node @start. */
struct search search_from(const struct digraph *graph, uint32_t start);
void free_search(struct search *search);

#endif
