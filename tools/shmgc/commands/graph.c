// SPDX-License-Identifier: MIT
/* shmgc graph: a drawing of the part of a heap that leads to most of its bytes. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "census/census.h"
#include "census/describe.h"
#include "census/digraph.h"
#include "census/dominators.h"
#include "commands/command.h"
#include "commands/graph.h"
#include "output/array.h"
#include "output/escape.h"
#include "output/fail.h"
#include "output/output.h"
#include "output/units.h"

#define EXTRA_EDGES 3 /* for each node, beyond the edge that it was found by */

static uint64_t limit = 50;

/* A node that is drawn. */
struct vertex {
	uint32_t node;
	double score;
	uint32_t last_source; /* where the last edge drawn to it came from */
};

struct drawing {
	struct census *census;
	struct dominance dominance;
	struct search search;
	struct vertex *vertices;
	uint32_t count;
	/* For each node, 1 + its index in vertices, or 0 if it is not drawn. */
	uint32_t *number;
	uint64_t spare_edges;
};

/*
 * Scores each node by the bytes under it in the search's tree, divided by its
 * depth. Without the division, one long list would fill the page. A child
 * scores less than its parent, so the best nodes form a connected tree.
 */
static double *score_nodes(const struct drawing *drawing)
{
	const struct search *search = &drawing->search;
	uint32_t nr_nodes = drawing->census->graph.nr_nodes, i;
	uint32_t *depth = NEW_ARRAY(uint32_t, nr_nodes);
	uint64_t *bytes = node_sizes(drawing->census);
	double *scores = NEW_ARRAY(double, nr_nodes);

	for (i = search->count - 1; i; i--)
		bytes[search->parent[search->order[i]]] +=
			bytes[search->order[i]];
	for (i = 0; i < search->count; i++) {
		uint32_t node = search->order[i];

		depth[node] = depth[search->parent[node]] + 1;
		scores[node] = (double)bytes[node] / depth[node];
	}
	free(bytes);
	free(depth);
	return scores;
}

/*
 * The search's tree puts an object under only one of its holders. So that the
 * others can be drawn too, each scores at least the object's score divided by
 * the number of edges to it.
 */
static void score_sharers(const struct census *census,
			  const struct digraph *reverse, double *scores)
{
	uint32_t holder, edge;

	for (holder = 1; holder < census->first_slot; holder++) {
		for_each_edge(edge, &census->graph, holder) {
			uint32_t node = census->graph.targets[edge];
			uint32_t ways = reverse->first[node + 1] -
					reverse->first[node];

			if (node && scores[node] / ways > scores[holder])
				scores[holder] = scores[node] / ways;
		}
	}
}

static int by_score(const void *first, const void *second)
{
	const struct vertex *one = first, *other = second;

	return (one->score < other->score) - (one->score > other->score) ?:
		       compare(one->node, other->node);
}

/*
 * Keeps the best vertices, up to the limit. Returns the score that another must
 * now beat.
 */
static double keep_best(struct drawing *drawing)
{
	qsort(drawing->vertices, drawing->count, sizeof(struct vertex),
	      by_score);
	if (drawing->count <= limit)
		return 0;
	drawing->count = limit;
	return drawing->vertices[limit - 1].score;
}

static void choose_vertices(struct drawing *drawing, const double *scores)
{
	const struct search *search = &drawing->search;
	double least = 0;
	uint32_t i;

	drawing->vertices = NEW_ARRAY(struct vertex, search->count);
	for (i = 0; i < search->count; i++) {
		uint32_t node = search->order[i];

		if (node == ORIGIN || scores[node] <= least)
			continue;
		drawing->vertices[drawing->count++] =
			(struct vertex){ node, scores[node], NO_NODE };
		if (drawing->count / 2 >= limit)
			least = keep_best(drawing);
	}
	keep_best(drawing);
	drawing->number = NEW_ARRAY(uint32_t, drawing->census->graph.nr_nodes);
	for (i = 0; i < drawing->count; i++)
		drawing->number[drawing->vertices[i].node] = i + 1;
	drawing->spare_edges = (uint64_t)EXTRA_EDGES * drawing->count;
}

static void plan(struct drawing *drawing, uint32_t start)
{
	const struct census *census = drawing->census;
	struct digraph reverse = reverse_digraph(&census->graph);
	double *scores;

	drawing->dominance = find_dominance(&census->graph, &reverse,
					    node_sizes(census));
	drawing->search = search_from(&census->graph, start);
	scores = score_nodes(drawing);
	score_sharers(census, &reverse, scores);
	free_digraph(&reverse);
	choose_vertices(drawing, scores);
	free(scores);
}

/* Counts the pointers from @node to objects that are not drawn. */
static uint32_t count_omitted(const struct drawing *drawing, uint32_t node)
{
	const struct digraph *graph = &drawing->census->graph;
	uint32_t edge, count = 0;

	for_each_edge(edge, graph, node)
		count += graph->targets[edge] &&
			 !drawing->number[graph->targets[edge]];
	return count;
}

static void output_vertex(const struct drawing *drawing, uint32_t node)
{
	output_item();
	output_number("id", drawing->number[node]);
	if (is_holder(drawing->census, node)) {
		output_holder(drawing->census, node);
	} else {
		output_text("kind", "object");
		output_object(drawing->census, node);
	}
	output_bytes("retained_bytes", drawing->dominance.retained[node]);
	output_number("omitted_pointers", count_omitted(drawing, node));
	output_end();
}

static void draw_vertex(const struct drawing *drawing, uint32_t node)
{
	const struct census *census = drawing->census;
	uint32_t omitted = count_omitted(drawing, node);
	char *name, detail[64] = "", more[32] = "";

	if (is_holder(census, node)) {
		char *words = holders_in_words(census, &node, 1, false);

		name = escaped(words, FOR_DOT);
		free(words);
	} else {
		const struct span *span = span_of(census, node);

		name = escaped(census->types[span->type], FOR_DOT);
		snprintf(detail, sizeof(detail), "\\n0x%" PRIx64 ", %s",
			 address_of_node(census, node),
			 format_size(span->slot_size).text);
	}
	if (omitted)
		snprintf(more, sizeof(more), "\\n%u not drawn", omitted);
	output_line("\tn%u [label=\"%s%s\\nretains %s%s\"%s];",
		    drawing->number[node], name, detail,
		    format_size(drawing->dominance.retained[node]).text, more,
		    is_holder(census, node) ? ", style=filled" : "");
	free(name);
}

static void put_edge(const struct drawing *drawing, uint32_t node,
		     uint32_t edge)
{
	const struct census *census = drawing->census;
	uint32_t from = drawing->number[node];
	uint32_t to = drawing->number[census->graph.targets[edge]];

	if (output_json) {
		output_item();
		output_number("from", from);
		output_number("to", to);
		if (is_holder(census, node))
			output_null("field");
		else
			output_number("field",
				      field_offset(census, node, edge));
		output_end();
	} else if (is_holder(census, node)) {
		output_line("\tn%u -> n%u;", from, to);
	} else {
		output_line("\tn%u -> n%u [label=\"+%" PRIu64 "\"];", from, to,
			    field_offset(census, node, edge));
	}
}

/*
 * Draws at most one edge from @node to each drawn node. Edges outside the
 * search's tree are drawn only while spare_edges lasts.
 */
static void put_edges(struct drawing *drawing, uint32_t node)
{
	const struct digraph *graph = &drawing->census->graph;
	uint32_t edge;

	for_each_edge(edge, graph, node) {
		uint32_t target = graph->targets[edge],
			 to = drawing->number[target];

		if (!to || drawing->vertices[to - 1].last_source == node)
			continue;
		if (drawing->search.parent[target] != node) {
			if (!drawing->spare_edges)
				continue;
			drawing->spare_edges--;
		}
		drawing->vertices[to - 1].last_source = node;
		put_edge(drawing, node, edge);
	}
}

static void output_drawing(struct drawing *drawing)
{
	uint32_t i;

	output_list("nodes");
	for (i = 0; i < drawing->count; i++)
		output_vertex(drawing, drawing->vertices[i].node);
	output_end();
	output_list("edges");
	for (i = 0; i < drawing->count; i++)
		put_edges(drawing, drawing->vertices[i].node);
	output_end();
}

static void draw(struct drawing *drawing)
{
	uint32_t i;

	output_line("digraph heap {\n\trankdir=LR;\n\tnode [shape=box];");
	for (i = 0; i < drawing->count; i++)
		draw_vertex(drawing, drawing->vertices[i].node);
	for (i = 0; i < drawing->count; i++)
		put_edges(drawing, drawing->vertices[i].node);
	output_line("}");
}

static enum status graph(char **operands)
{
	struct drawing drawing = {};

	if (operands[1])
		parse_address(operands[1]);
	drawing.census = take_census(operands[0]);
	plan(&drawing,
	     operands[1] ? find_object(drawing.census, operands[1]) : ORIGIN);
	if (output_json)
		output_drawing(&drawing);
	else
		draw(&drawing);
	free(drawing.number);
	free(drawing.vertices);
	free_search(&drawing.search);
	free_dominance(&drawing.dominance);
	free_census(drawing.census);
	return STATUS_OK;
}

const struct command graph_command = {
	.name = "graph",
	.operands = "HEAP [ADDRESS]",
	.least = 1,
	.most = 2,
	.summary = "Draw the objects that lead to the most memory, for Graphviz",
	.details =
		"It starts from the holders, or from the object at ADDRESS, in hexadecimal.\n"
		"For example: shmgc graph cache | dot -Tsvg >cache.svg\n",
	.flags = {
		{ "limit", 'n', "N", "draw up to N nodes and 4N edges (50)",
		  .count = &limit, .not_zero = true },
	},
	.run = graph,
};
