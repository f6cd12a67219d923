// SPDX-License-Identifier: MIT
/* Holders and objects as the user names them, and is shown them. */
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "census/census.h"
#include "census/describe.h"
#include "census/digraph.h"
#include "census/processes.h"
#include "output/fail.h"
#include "output/output.h"

static const char *const kinds[] = {
	[ROOT] = "root",
	[FINALIZER] = "finalizer",
	[PROCESS] = "process",
};

uint64_t parse_address(const char *text)
{
	uint64_t address;
	char *end;

	errno = 0;
	address = strtoull(text, &end, 16);
	if (!isxdigit((unsigned char)*text) || *end || errno)
		fail(STATUS_USAGE,
		     "\"%s\" is not an address in hexadecimal, such as 0x100000a40",
		     text);
	return address;
}

static bool is_reachable(const struct census *census, uint32_t node)
{
	struct search search = search_from(&census->graph, ORIGIN);
	bool reached = search.parent[node];

	free_search(&search);
	return reached;
}

uint32_t find_object(const struct census *census, const char *text)
{
	uint32_t node = node_at(census, parse_address(text));

	if (!node || (!has_survivor(span_of(census, node), node) &&
		      !is_reachable(census, node)))
		fail(STATUS_NOT_FOUND, "no object of the heap is at %s", text);
	return node;
}

/*
 * A /proc that was mounted in another PID namespace shows other processes under
 * the same ids.
 */
static bool proc_is_ours(void)
{
	char self[16] = "";

	return readlink("/proc/self", self, sizeof(self) - 1) > 0 &&
	       strtol(self, NULL, 10) == getpid();
}

/*
 * Returns a holder's name, which is valid until the next call, or NULL for a
 * process that /proc does not show.
 */
static const char *name_of(const struct holder *holder)
{
	static struct process process;

	if (holder->kind != PROCESS)
		return holder->name;
	process = (struct process){ .pid = holder->id };
	if (proc_is_ours())
		identify_process(&process);
	return *process.command ? process.command : NULL;
}

static void print_holder(FILE *to, const struct census *census, uint32_t node)
{
	const struct holder *holder = &census->holders[node];
	const char *name = name_of(holder);

	if (holder->kind != PROCESS)
		fputs(kinds[holder->kind], to);
	else if (holder->id)
		fprintf(to, "process %u", holder->id);
	else
		fputs("processes outside this PID namespace", to);
	if (name)
		fprintf(to, " \"%s\"", name);
}

char *holders_in_words(const struct census *census, const uint32_t *holders,
		       uint32_t count, bool more)
{
	char *text = NULL;
	size_t size;
	FILE *words = must(open_memstream(&text, &size));
	uint32_t i;

	for (i = 0; i < count; i++) {
		fputs(i ? " + " : "", words);
		print_holder(words, census, holders[i]);
	}
	fputs(more ? " + more" : "", words);
	return must(fclose(words) ? NULL : text);
}

void output_holder(const struct census *census, uint32_t node)
{
	const struct holder *holder = &census->holders[node];

	output_text("kind", kinds[holder->kind]);
	output_text("name", name_of(holder));
	if (holder->kind == PROCESS && holder->id)
		output_number("pid", holder->id);
	else
		output_null("pid");
}

const char *means_of_holding(const struct census *census, uint32_t holder,
			     uint32_t target)
{
	static const char *const names[2][2][2] = {
		{ { NULL, "declared" }, { "pins", "pins+declared" } },
		{ { "stack", "stack+declared" },
		  { "stack+pins", "stack+pins+declared" } },
	};
	bool stack = false, pins = false, declared = false;
	uint32_t edge;

	for_each_edge(edge, &census->graph, holder) {
		uint32_t held = census->graph.targets[edge];
		int kind;

		if (!held || (target && held != target))
			continue;
		kind = reference_of(census, edge).kind;
		stack |= kind == SHMGC_CENSUS_STACKS;
		pins |= kind == SHMGC_CENSUS_PINS;
		declared |= kind == SHMGC_CENSUS_DECLARED;
	}
	return names[stack][pins][declared];
}

void output_object(const struct census *census, uint32_t node)
{
	const struct span *span = span_of(census, node);

	output_address("address", address_of_node(census, node));
	output_text("type", census->types[span->type]);
	output_bytes("size_bytes", span->slot_size);
}
