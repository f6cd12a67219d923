// SPDX-License-Identifier: MIT
/* Reversing a directed graph, and searching it breadth first. */
#include <stdlib.h>

#include "census/digraph.h"
#include "output/array.h"

/*
 * This is a counting sort of the edges by target. Each entry of reverse.first
 * starts at the end of its node's edges, and counts down as they are placed.
 */
struct digraph reverse_digraph(const struct digraph *graph)
{
	uint32_t nr_edges = graph->first[graph->nr_nodes], node, edge;
	struct digraph reverse = {
		.nr_nodes = graph->nr_nodes,
		.first = NEW_ARRAY(uint32_t, graph->nr_nodes + 1),
		.targets = NEW_ARRAY(uint32_t, nr_edges),
	};

	for (edge = 0; edge < nr_edges; edge++)
		reverse.first[graph->targets[edge]]++;
	reverse.first[NO_NODE] = 0;
	for (node = 0; node < graph->nr_nodes; node++)
		reverse.first[node + 1] += reverse.first[node];
	for (node = 0; node < graph->nr_nodes; node++) {
		for_each_edge(edge, graph, node) {
			uint32_t target = graph->targets[edge];

			if (target)
				reverse.targets[--reverse.first[target]] = node;
		}
	}
	return reverse;
}

void free_digraph(struct digraph *graph)
{
	free(graph->first);
	free(graph->targets);
}

struct search search_from(const struct digraph *graph, uint32_t start)
{
	struct search search = {
		.order = NEW_ARRAY(uint32_t, graph->nr_nodes),
		.parent = NEW_ARRAY(uint32_t, graph->nr_nodes),
	};
	bool *seen = NEW_ARRAY(bool, graph->nr_nodes);
	uint32_t done, edge;

	seen[NO_NODE] = true;
	seen[start] = true;
	search.order[search.count++] = start;
	for (done = 0; done < search.count; done++) {
		uint32_t node = search.order[done];

		for_each_edge(edge, graph, node) {
			uint32_t target = graph->targets[edge];

			if (seen[target])
				continue;
			seen[target] = true;
			search.parent[target] = node;
			search.order[search.count++] = target;
		}
	}
	free(seen);
	return search;
}

void free_search(struct search *search)
{
	free(search->order);
	free(search->parent);
}
