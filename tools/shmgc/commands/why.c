// SPDX-License-Identifier: MIT
/* shmgc why: who retains the most, and the paths to one object. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "census/census.h"
#include "census/describe.h"
#include "census/digraph.h"
#include "census/dominators.h"
#include "census/shares.h"
#include "commands/command.h"
#include "commands/why.h"
#include "output/array.h"
#include "output/fail.h"
#include "output/output.h"
#include "output/units.h"

static uint64_t limit = 10, most_steps = 12;

struct inquiry {
	struct census *census;
	struct shares shares; /* found only when no address is given */
	struct digraph reverse;
	struct dominance dominance;
};

struct tally {
	uint32_t type;
	uint64_t bytes;
};

/* A share's row in the table. @most is the type that has most of its bytes. */
struct row {
	uint32_t index;
	uint64_t bytes;
	struct tally most, current;
};

static void output_field(const struct census *census, uint32_t node,
			 uint32_t next)
{
	uint32_t edge;

	for_each_edge(edge, &census->graph, node) {
		if (next && census->graph.targets[edge] == next) {
			output_number("field",
				      field_offset(census, node, edge));
			return;
		}
	}
	output_null("field");
}

/*
 * Outputs the steps of a path, or only both ends of a long one. @next gives,
 * for each node, the next on the way to the object.
 */
static void output_steps(const struct inquiry *inquiry, const uint32_t *next,
			 uint32_t node, uint64_t length)
{
	uint64_t depth;

	output_table("steps");
	for (depth = 1; node; depth++, node = next[node]) {
		if (depth > most_steps / 2 &&
		    length - depth >= most_steps - most_steps / 2)
			continue;
		output_item();
		output_number("depth", depth);
		output_object(inquiry->census, node);
		output_bytes("retained_bytes",
			     inquiry->dominance.retained[node]);
		output_field(inquiry->census, node, next[node]);
		output_end();
	}
	output_end();
	if (length > most_steps)
		output_line("%" PRIu64 " steps are left out; see --steps.",
			    length - most_steps);
}

static void output_path(const struct inquiry *inquiry, const uint32_t *next,
			uint32_t holder)
{
	const char *means = means_of_holding(inquiry->census, holder,
					     next[holder]);
	uint32_t node, length = 0;

	for (node = next[holder]; node; node = next[node])
		length++;
	output_item();
	if (output_json) {
		output_holder(inquiry->census, holder);
		output_text("via", means);
		output_number("length", length);
	} else {
		char *words = holders_in_words(inquiry->census, &holder, 1,
					       false);

		output_text("held_by", words);
		if (means)
			output_text("via", means);
		free(words);
	}
	output_steps(inquiry, next, next[holder], length);
	output_end();
}

static void explain(const struct inquiry *inquiry, uint32_t node,
		    uint64_t most_paths)
{
	const struct census *census = inquiry->census;
	struct search search = search_from(&inquiry->reverse, node);
	uint32_t holder, count = 0;

	for (holder = 1; holder < census->first_slot; holder++)
		count += !!search.parent[holder];
	output_group("object");
	output_object(census, node);
	output_bytes("retained_bytes",
		     count ? inquiry->dominance.retained[node] : 0);
	output_number("holder_count", count);
	if (!count)
		output_line(
			"It is garbage, which \"shmgc collect\" frees or queues for finalization.");
	output_list("paths");
	for (holder = 1; holder < census->first_slot && most_paths; holder++) {
		if (search.parent[holder]) {
			output_path(inquiry, search.parent, holder);
			most_paths--;
		}
	}
	output_end();
	output_end();
	free_search(&search);
}

static int by_type(const void *first, const void *second)
{
	const struct span *one = first, *other = second;

	return compare(one->type, other->type);
}

/*
 * Finds the type that has most bytes in each share. The spans are taken in
 * order of type, so a share needs one running tally, and not a table of all
 * types.
 */
static void find_main_types(const struct inquiry *inquiry, struct row *rows)
{
	const struct census *census = inquiry->census;
	struct span *spans = NEW_ARRAY(struct span, census->nr_spans), *span;
	uint32_t node;

	memcpy(spans, census->spans, census->nr_spans * sizeof(*spans));
	qsort(spans, census->nr_spans, sizeof(*spans), by_type);
	for (span = spans; span < spans + census->nr_spans; span++) {
		for_each_slot(node, span) {
			struct row *row = &rows[inquiry->shares.share_of[node]];

			if (row->current.type != span->type)
				row->current = (struct tally){ span->type, 0 };
			row->current.bytes += span->slot_size;
			if (row->current.bytes > row->most.bytes)
				row->most = row->current;
		}
	}
	free(spans);
}

static int by_bytes(const void *first, const void *second)
{
	const struct row *one = first, *other = second;

	return compare(other->bytes, one->bytes) ?:
		       compare(one->index, other->index);
}

/* Returns a row for each share, largest first. GARBAGE counts as empty. */
static struct row *rank_shares(const struct inquiry *inquiry)
{
	const struct shares *shares = &inquiry->shares;
	struct row *rows = NEW_ARRAY(struct row, shares->count);
	uint32_t i;

	for (i = GARBAGE + 1; i < shares->count; i++)
		rows[i] = (struct row){ .index = i,
					.bytes = shares->list[i].bytes };
	find_main_types(inquiry, rows);
	qsort(rows, shares->count, sizeof(*rows), by_bytes);
	return rows;
}

static void output_holders(const struct inquiry *inquiry,
			   const struct share *share)
{
	uint32_t holders[MAX_SHARERS], i;
	uint32_t count = holders_of(&inquiry->shares, share, holders);
	bool more = share->nr_holders > count;

	if (!output_json) {
		char *words = holders_in_words(inquiry->census, holders, count,
					       more);

		output_text("holders", words);
		free(words);
		return;
	}
	output_list("holders");
	for (i = 0; i < count; i++) {
		output_item();
		output_holder(inquiry->census, holders[i]);
		output_end();
	}
	output_end();
	output_bool("more_holders", more);
}

static void output_shares(const struct inquiry *inquiry, const struct row *rows)
{
	uint64_t reachable = inquiry->dominance.retained[ORIGIN],
		 left = reachable;
	uint32_t i;

	output_table("shares");
	for (i = 0; left && i < limit; i++) {
		const struct share *share =
			&inquiry->shares.list[rows[i].index];

		output_item();
		output_bytes("retained_bytes", share->bytes);
		output_real("percent", 100.0 * share->bytes / reachable);
		output_number("objects", share->objects);
		output_text("main_type",
			    inquiry->census->types[rows[i].most.type]);
		output_holders(inquiry, share);
		output_end();
		left -= share->bytes;
	}
	output_end();
	if (left)
		output_line("Smaller shares have %s in all; see --limit.",
			    format_size(left).text);
}

/*
 * Finds the object that best accounts for a share's size. It starts at the
 * object that retains most, and descends while a dominated object still retains
 * over three quarters of that. It stops before another of the same type, so as
 * not to walk down a list.
 */
static uint32_t find_bulk(const struct inquiry *inquiry, uint32_t share)
{
	const struct census *census = inquiry->census;
	const uint64_t *retained = inquiry->dominance.retained;
	uint32_t node, next, bulk = NO_NODE;
	uint64_t most = 0;

	for (node = census->first_slot; node < census->graph.nr_nodes; node++) {
		if (inquiry->shares.share_of[node] == share &&
		    retained[node] > most) {
			most = retained[node];
			bulk = node;
		}
	}
	while ((next = inquiry->dominance.heaviest[bulk]) &&
	       retained[next] > most - most / 4 &&
	       span_of(census, next)->type != span_of(census, bulk)->type)
		bulk = next;
	return bulk;
}

static void explain_heap(struct inquiry *inquiry)
{
	struct row *rows;

	inquiry->shares = find_shares(inquiry->census);
	rows = rank_shares(inquiry);
	output_bytes("reachable_bytes", inquiry->dominance.retained[ORIGIN]);
	output_bytes("garbage_bytes", inquiry->shares.list[GARBAGE].bytes);
	output_shares(inquiry, rows);
	if (rows->bytes) {
		output_gap();
		output_line(
			"The object under which most of the first share is:");
		explain(inquiry, find_bulk(inquiry, rows->index), 1);
	} else if (output_json) {
		output_null("object");
	}
	free(rows);
	free_shares(&inquiry->shares);
}

static enum status why(char **operands)
{
	struct inquiry inquiry;
	struct census *census;
	uint32_t node;

	if (operands[1])
		parse_address(operands[1]);
	census = take_census(operands[0]);
	inquiry.census = census;
	node = operands[1] ? find_object(census, operands[1]) : NO_NODE;
	inquiry.reverse = reverse_digraph(&census->graph);
	inquiry.dominance = find_dominance(&census->graph, &inquiry.reverse,
					   node_sizes(census));
	output_text("heap", operands[0]);
	if (node)
		explain(&inquiry, node, limit);
	else
		explain_heap(&inquiry);
	free_dominance(&inquiry.dominance);
	free_digraph(&inquiry.reverse);
	free_census(census);
	return STATUS_OK;
}

const struct command why_command = {
	.name = "why",
	.operands = "HEAP [ADDRESS]",
	.least = 1,
	.most = 2,
	.summary = "Show what retains the most, or what keeps an address alive",
	.details =
		"Each object counts once, in the share of the holders that reach it. A share is\n"
		"freed when all its holders let go. With an ADDRESS, in hexadecimal and anywhere\n"
		"in an object, this shows the shortest path to that from each of its holders.\n",
	.flags = {
		{ "limit", 'n', "N", "show up to N shares, or paths to ADDRESS (10)",
		  .count = &limit, .not_zero = true },
		{ "steps", .value = "N", .help = "show up to N steps of a path (12)",
		  .count = &most_steps, .not_zero = true },
	},
	.run = why,
};
