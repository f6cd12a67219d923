/* SPDX-License-Identifier: MIT */
/*
 * A heap as a graph. ORIGIN leads to each holder, from node 1 on. After those
 * comes a node for each slot, in address order, whether or not it has an object.
 */
#ifndef CENSUS_CENSUS_H
#define CENSUS_CENSUS_H

#include <stdbool.h>
#include <stddef.h>

#include "census/digraph.h"
#include "shmgc_abi.h"
#include "shmgc_census.h"

/* In the order of their nodes. Holders of one kind are by name or by id. */
enum holder_kind {
	ROOT,
	FINALIZER, /* a type's finalization queue */
	PROCESS
};

struct holder {
	enum holder_kind kind;
	uint32_t id; /* of the type or process; 0 for all those out of sight */
	const char *name; /* of the root or type */
};

struct span {
	uint64_t address, slot_size;
	uint32_t first_node, nr_slots;
	uint32_t type;
	const struct shmgc_census_span *slots;
};

#define for_each_slot(node, span)       \
	for (node = (span)->first_node; \
	     node - (span)->first_node < (span)->nr_slots; node++)

struct census {
	struct digraph graph;
	struct holder *holders; /* by node */
	uint32_t first_slot; /* the node after the last holder */
	struct span *spans;
	size_t nr_spans;
	const char *types[SHMGC_TYPES_MAX];

	/* Only census.c uses the rest. */
	const char *file;
	size_t size;
	uint64_t base; /* of the objects */
	uint32_t *span_at; /* by page */
	size_t nr_pages;
	struct source *sources;
	size_t nr_sources;
};

/* What an edge stands for. */
struct reference {
	int kind; /* of its record */
	uint64_t field; /* the address of that, for SHMGC_CENSUS_EDGES */
	uint64_t target;
};

/* census.c. The calling process is left out. */
struct census *take_census(const char *heap_name);
void free_census(struct census *census);
/* NO_NODE unless @address is in an object, or in a slot that may have a newborn. */
uint32_t node_at(const struct census *census, uint64_t address);
const struct span *span_of(const struct census *census, uint32_t node);
uint64_t address_of_node(const struct census *census, uint32_t node);
/* For any edge but ORIGIN's. */
struct reference reference_of(const struct census *census, uint32_t edge);
/* The bytes of each node. The caller frees them. */
uint64_t *node_sizes(const struct census *census);

static inline bool is_holder(const struct census *census, uint32_t node)
{
	return node < census->first_slot;
}

/* If not, the slot has a newborn if anything reaches it, and else counts as free. */
static inline bool has_survivor(const struct span *span, uint32_t node)
{
	uint32_t slot = node - span->first_node;

	return span->slots->objects[slot / 64] >> slot % 64 & 1;
}

static inline uint64_t field_offset(const struct census *census, uint32_t node,
				    uint32_t edge)
{
	return reference_of(census, edge).field - address_of_node(census, node);
}

#endif
