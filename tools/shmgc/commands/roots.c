// SPDX-License-Identifier: MIT
/*
 * shmgc roots: what each holder retains alone, and what it reaches along with
 * others.
 */
#include <stdlib.h>

#include "census/census.h"
#include "census/describe.h"
#include "census/digraph.h"
#include "census/shares.h"
#include "commands/command.h"
#include "commands/roots.h"
#include "output/array.h"
#include "output/fail.h"
#include "output/output.h"

struct row {
	uint32_t holder;
	uint64_t objects, retained; /* of its own share */
	uint64_t reached; /* the bytes of all the shares that list it */
};

static int by_size(const void *first, const void *second)
{
	const struct row *one = first, *other = second;

	if (one->retained != other->retained)
		return compare(other->retained, one->retained);
	return compare(other->reached, one->reached) ?:
		       compare(one->holder, other->holder);
}

/* Returns a row for each holder, indexed by its node. */
static struct row *tally(const struct census *census,
			 const struct shares *shares)
{
	struct row *rows = NEW_ARRAY(struct row, census->first_slot);
	uint32_t holders[MAX_SHARERS], i, count;

	for (i = 1; i < census->first_slot; i++) {
		const struct share *own = &shares->list[shares->share_of[i]];

		rows[i] = (struct row){ i, own->objects, own->bytes, 0 };
	}
	for (i = 0; i < shares->count; i++)
		for (count = holders_of(shares, &shares->list[i], holders);
		     count; count--)
			rows[holders[count - 1]].reached +=
				shares->list[i].bytes;
	return rows;
}

static void output_published(const struct census *census, uint32_t holder)
{
	uint32_t edge = census->graph.first[holder];
	uint32_t node = census->graph.targets[edge];

	if (census->holders[holder].kind == ROOT && node) {
		output_address("address", reference_of(census, edge).target);
		output_text("type", census->types[span_of(census, node)->type]);
	} else {
		output_null("address");
		output_null("type");
	}
}

static void output_row(const struct census *census, const struct shares *shares,
		       const struct row *row)
{
	const char *means = means_of_holding(census, row->holder, NO_NODE);

	/* Skip a process whose stacks point into the heap, but at no object. */
	if (census->holders[row->holder].kind == PROCESS && !means)
		return;
	output_item();
	output_holder(census, row->holder);
	output_text("via", means);
	output_bytes("retained_bytes", row->retained);
	output_number("objects", row->objects);
	if (shares->is_unlisted[row->holder])
		output_null("shared_bytes");
	else
		output_bytes("shared_bytes", row->reached - row->retained);
	output_published(census, row->holder);
	output_end();
}

static enum status list_roots(char **operands)
{
	struct census *census = take_census(operands[0]);
	struct shares shares = find_shares(census);
	struct row *rows = tally(census, &shares);
	uint32_t i;

	qsort(rows + 1, census->first_slot - 1, sizeof(*rows), by_size);
	output_table("roots");
	for (i = 1; i < census->first_slot; i++)
		output_row(census, &shares, &rows[i]);
	output_end();
	free(rows);
	free_shares(&shares);
	free_census(census);
	return STATUS_OK;
}

const struct command roots_command = {
	.name = "roots",
	.operands = "HEAP",
	.least = 1,
	.most = 1,
	.summary =
		"List the named roots, processes and queues that hold objects",
	.details =
		"RETAINED and OBJECTS are what only that holder reaches, and so what dropping\n"
		"it would free. SHARED is what it reaches along with others, if that is known.\n",
	.run = list_roots,
};
