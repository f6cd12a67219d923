// SPDX-License-Identifier: MIT
/*
 * Lengauer and Tarjan's algorithm for dominators, in its simple form, which takes
 * O(m log n). A vertex is a node's number in depth-first order, so ORIGIN is 0.
 */
#include <stdlib.h>

#include "census/digraph.h"
#include "census/dominators.h"
#include "output/array.h"
#include "output/progress.h"

struct vertex {
	uint32_t node;
	uint32_t ancestor; /* its parent, until paths are compressed */
	uint32_t semi; /* its semidominator */
	/*
	 * The vertex with the least @semi on the path from here up to
	 * @ancestor, which is not included.
	 */
	uint32_t label;
	uint32_t bucket; /* the first vertex that has this as its @semi, or 0 */
	union {
		uint32_t next; /* the next vertex in the same bucket */
		uint32_t dominator; /* set when the vertex leaves its bucket */
	};
};

struct forest {
	struct vertex *vertices;
	uint32_t count;
	uint32_t *vertex_of; /* by node; 0 if it is out of reach */
	uint32_t *stack;
};

static uint32_t add_vertex(struct forest *forest, uint32_t node,
			   uint32_t parent)
{
	uint32_t v = forest->count++;

	forest->vertex_of[node] = v;
	forest->vertices[v] = (struct vertex){
		.node = node, .ancestor = parent, .semi = v, .label = v
	};
	return v;
}

/*
 * Numbers the nodes in depth-first order. For each ancestor of the current
 * vertex, the stack has the edge at which to resume.
 */
static void number_vertices(struct forest *forest, const struct digraph *graph)
{
	uint32_t v = add_vertex(forest, ORIGIN, 0), edge = 0, depth = 0;

	for (;;) {
		if (edge < graph->first[forest->vertices[v].node + 1]) {
			uint32_t target = graph->targets[edge++];

			if (!target || forest->vertex_of[target])
				continue;
			forest->stack[depth++] = edge;
			v = add_vertex(forest, target, v);
			edge = graph->first[target];
		} else if (depth) {
			v = forest->vertices[v].ancestor;
			edge = forest->stack[--depth];
		} else {
			return;
		}
	}
}

/* The paper's EVAL. The vertices after @w are those that have been linked. */
static uint32_t evaluate(struct forest *forest, uint32_t v, uint32_t w)
{
	struct vertex *all = forest->vertices;
	uint32_t depth = 0;

	if (v <= w)
		return v;
	for (; all[v].ancestor > w; v = all[v].ancestor)
		forest->stack[depth++] = v;
	while (depth) {
		const struct vertex *above = &all[v];

		v = forest->stack[--depth];
		if (all[above->label].semi < all[all[v].label].semi)
			all[v].label = above->label;
		all[v].ancestor = above->ancestor;
	}
	return all[v].label;
}

/*
 * Gives each vertex in @w's bucket its dominator, or else an earlier vertex
 * that has the same dominator.
 */
static void empty_bucket(struct forest *forest, uint32_t w)
{
	struct vertex *all = forest->vertices;
	uint32_t v, next;

	for (v = all[w].bucket; v; v = next) {
		uint32_t least = evaluate(forest, v, w);

		next = all[v].next;
		all[v].dominator = all[least].semi < w ? least : w;
	}
}

static void find_semidominator(struct forest *forest,
			       const struct digraph *reverse, uint32_t w)
{
	struct vertex *all = forest->vertices;
	uint32_t edge;

	for_each_edge(edge, reverse, all[w].node) {
		uint32_t source = reverse->targets[edge];
		uint32_t v = forest->vertex_of[source], semi;

		if (!v && source != ORIGIN)
			continue;
		semi = all[evaluate(forest, v, w)].semi;
		if (semi < all[w].semi)
			all[w].semi = semi;
	}
	all[w].next = all[all[w].semi].bucket;
	all[all[w].semi].bucket = w;
}

static void find_dominators(struct forest *forest,
			    const struct digraph *reverse)
{
	struct vertex *all = forest->vertices;
	uint32_t w;

	for (w = forest->count - 1; w; w--) {
		empty_bucket(forest, w);
		find_semidominator(forest, reverse, w);
		progress_set(forest->count - w, forest->count);
	}
	empty_bucket(forest, 0);
	for (w = 1; w < forest->count; w++)
		if (all[w].dominator != all[w].semi)
			all[w].dominator = all[all[w].dominator].dominator;
}

static void add_up(const struct forest *forest, struct dominance *dominance)
{
	const struct vertex *all = forest->vertices;
	uint64_t *retained = dominance->retained;
	uint32_t w;

	for (w = forest->count - 1; w; w--) {
		uint32_t node = all[w].node, above = all[all[w].dominator].node;
		uint32_t *heaviest = &dominance->heaviest[above];

		retained[above] += retained[node];
		if (!*heaviest || retained[node] >= retained[*heaviest])
			*heaviest = node;
	}
}

struct dominance find_dominance(const struct digraph *graph,
				const struct digraph *reverse,
				uint64_t *weights)
{
	struct forest forest = {
		.vertices = NEW_ARRAY(struct vertex, graph->nr_nodes),
		.vertex_of = NEW_ARRAY(uint32_t, graph->nr_nodes),
		.stack = NEW_ARRAY(uint32_t, graph->nr_nodes),
	};
	struct dominance dominance = { .retained = weights };

	progress_begin("Finding dominators");
	number_vertices(&forest, graph);
	find_dominators(&forest, reverse);
	free(forest.stack);
	free(forest.vertex_of);
	dominance.heaviest = NEW_ARRAY(uint32_t, graph->nr_nodes);
	add_up(&forest, &dominance);
	free(forest.vertices);
	return dominance;
}

void free_dominance(struct dominance *dominance)
{
	free(dominance->retained);
	free(dominance->heaviest);
}
