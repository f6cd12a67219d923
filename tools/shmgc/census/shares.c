// SPDX-License-Identifier: MIT
/*
 * Finding the shares. For each holder in turn, a walk visits all that it
 * reaches, and moves each node to the share that also has that holder.
 */
#include <stdlib.h>

#include "census/census.h"
#include "census/digraph.h"
#include "census/shares.h"
#include "output/array.h"
#include "output/fail.h"
#include "output/progress.h"

struct walk {
	struct shares *shares;
	size_t capacity; /* of shares->list */
	uint32_t holder;
	uint32_t *stack, depth;
};

static uint32_t new_share(struct walk *walk, struct share share)
{
	struct shares *shares = walk->shares;

	if (shares->count == walk->capacity) {
		walk->capacity = 2 * walk->capacity + 16;
		shares->list = must(reallocarray(shares->list, walk->capacity,
						 sizeof(share)));
	}
	shares->list[shares->count] = share;
	return shares->count++;
}

/*
 * Returns the share that has the walk's holder as well as those of the share
 * @index.
 */
static uint32_t widen(struct walk *walk, uint32_t index)
{
	struct shares *shares = walk->shares;
	struct share share = shares->list[index];
	uint32_t holder = walk->holder;

	if (share.holder == holder)
		return index;
	if (share.nr_holders >= MAX_SHARERS) {
		shares->is_unlisted[holder] = true;
		holder = NO_NODE;
	}
	if (share.nr_holders > MAX_SHARERS)
		return index;
	if (share.wider && shares->list[share.wider].holder == holder)
		return share.wider;
	share.wider = new_share(
		walk, (struct share){ .nr_holders = share.nr_holders + 1,
				      .holder = holder,
				      .rest = index });
	shares->list[index].wider = share.wider;
	return share.wider;
}

/*
 * Adds the walk's holder to @node, and queues the node if its share changed. A
 * node that already has "more" holders ends the walk, since all that it reaches
 * has too.
 */
static void reach(struct walk *walk, uint32_t node)
{
	uint32_t *share = &walk->shares->share_of[node];
	uint32_t wider = widen(walk, *share);

	if (wider == *share)
		return;
	*share = wider;
	walk->stack[walk->depth++] = node;
}

static void walk_from_holder(struct walk *walk, const struct digraph *graph)
{
	uint32_t node, edge;

	reach(walk, walk->holder);
	while (walk->depth) {
		node = walk->stack[--walk->depth];
		for_each_edge(edge, graph, node)
			if (graph->targets[edge])
				reach(walk, graph->targets[edge]);
	}
}

static void count_span(struct shares *shares, const struct span *span)
{
	uint32_t node;

	for_each_slot(node, span) {
		struct share *share = &shares->list[shares->share_of[node]];

		if (share->nr_holders || has_survivor(span, node)) {
			share->objects++;
			share->bytes += span->slot_size;
		}
	}
}

struct shares find_shares(const struct census *census)
{
	struct shares shares = {
		.share_of = NEW_ARRAY(uint32_t, census->graph.nr_nodes),
		.is_unlisted = NEW_ARRAY(bool, census->first_slot),
	};
	struct walk walk = {
		.shares = &shares,
		.stack = NEW_ARRAY(uint32_t, census->graph.nr_nodes),
	};
	size_t i;

	progress_begin("Following pointers");
	new_share(&walk, (struct share){});
	for (walk.holder = 1; walk.holder < census->first_slot; walk.holder++)
		walk_from_holder(&walk, &census->graph);
	free(walk.stack);
	for (i = 0; i < census->nr_spans; i++)
		count_span(&shares, &census->spans[i]);
	return shares;
}

void free_shares(struct shares *shares)
{
	free(shares->list);
	free(shares->share_of);
	free(shares->is_unlisted);
}

uint32_t holders_of(const struct shares *shares, const struct share *share,
		    uint32_t *holders)
{
	uint32_t count;

	if (share->nr_holders > MAX_SHARERS)
		share = &shares->list[share->rest];
	count = share->nr_holders;
	for (; share->nr_holders; share = &shares->list[share->rest])
		holders[share->nr_holders - 1] = share->holder;
	return count;
}
