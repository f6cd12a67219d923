// SPDX-License-Identifier: MIT
/* shmgc types: the reachable objects, the garbage and the free slots of each type. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <shmgc.h>

#include "census/census.h"
#include "census/shares.h"
#include "commands/command.h"
#include "commands/types.h"
#include "output/array.h"
#include "output/fail.h"
#include "output/output.h"

struct row {
	const char *name;
	uint32_t version;
	struct unions unions;
	uint64_t objects;
	uint64_t live, garbage, spare; /* in bytes */
};

static void tally(struct row *row, const struct shares *shares,
		  const struct span *span)
{
	uint32_t node;

	for_each_slot(node, span) {
		if (shares->share_of[node] != GARBAGE) {
			row->objects++;
			row->live += span->slot_size;
		} else if (has_survivor(span, node)) {
			row->garbage += span->slot_size;
		} else {
			row->spare += span->slot_size;
		}
	}
}

static uint64_t room_of(const struct row *row)
{
	return row->live + row->garbage + row->spare;
}

static int by_room(const void *first, const void *second)
{
	const struct row *one = first, *other = second;

	return compare(room_of(other), room_of(one)) ?:
		       strcmp(one->name, other->name);
}

static int by_place(const void *first, const void *second)
{
	const struct shmgc_field *one = first, *other = second;

	return compare(one->offset, other->offset) ?:
		       compare(one->count, other->count);
}

/* Lists the offsets, with the length of each array, as in "8,24[2],48[]". */
static void output_unions(struct unions unions)
{
	char *text = NEW_ARRAY(
		char,
		unions.count * sizeof(",18446744073709551615[18446744073709551615]") +
			1);
	char *end = text;

	if (unions.count)
		qsort(unions.fields, unions.count, sizeof(*unions.fields),
		      by_place);
	for (size_t i = 0; i < unions.count; i++) {
		const struct shmgc_field *field = &unions.fields[i];

		if (i && !by_place(field - 1, field))
			continue;
		end += sprintf(end, "%s%llu", i ? "," : "", field->offset);
		/* With this precision, 0 prints as nothing. */
		if (field->count != 1)
			end += sprintf(end, "[%.0llu]", field->count);
	}
	output_text("unions", unions.count ? text : NULL);
	free(text);
}

static void output_row(const struct row *row, bool with_notes)
{
	output_item();
	output_text("name", row->name);
	output_number("objects", row->objects);
	output_bytes("reachable_bytes", row->live);
	output_bytes("garbage_bytes", row->garbage);
	output_bytes("spare_bytes", row->spare);
	if (with_notes) {
		output_number("version", row->version);
		output_unions(row->unions);
	}
	output_end();
}

static enum status list_types(char **operands)
{
	struct row *rows = NEW_ARRAY(struct row, SHMGC_TYPES_MAX);
	struct census *census = take_census(operands[0]);
	struct shares shares = find_shares(census);
	bool with_notes = false;
	size_t i, count = 0;

	for (i = 0; i < census->nr_spans; i++) {
		const struct span *span = &census->spans[i];

		rows[span->type].name = census->types[span->type];
		tally(&rows[span->type], &shares, span);
	}
	for (i = 0; i < SHMGC_TYPES_MAX; i++) {
		if (!rows[i].name)
			continue;
		rows[i].version = census->versions[i];
		rows[i].unions = census->unions[i];
		with_notes |= rows[i].version || rows[i].unions.count;
		rows[count++] = rows[i];
	}
	qsort(rows, count, sizeof(*rows), by_room);
	output_table("types");
	for (i = 0; i < count; i++)
		output_row(&rows[i], with_notes);
	output_end();
	free(rows);
	free_shares(&shares);
	free_census(census);
	return STATUS_OK;
}

const struct command types_command = {
	.name = "types",
	.operands = "HEAP",
	.least = 1,
	.most = 1,
	.summary = "Count objects and bytes by type",
	.details =
		"OBJECTS are the reachable ones. GARBAGE waits for a full collection. SPARE is\n"
		"the free slots among a type's objects, which no other type or size can use.\n"
		"VERSION and UNIONS, the offsets of union fields, appear if any type has one.\n",
	.run = list_types,
};
