/* SPDX-License-Identifier: MIT */
/*
 * A heap as a graph, built from the host's census.
 *
 * A holder is something outside the heap that keeps objects alive: a named
 * root, a finalization queue or a process. The holders are the nodes from 1 on,
 * and ORIGIN has an edge to each. After them comes a node for each slot, in
 * address order, whether or not it has an object.
 */
#ifndef CENSUS_CENSUS_H
#define CENSUS_CENSUS_H

#include <stdbool.h>
#include <stddef.h>

#include "census/digraph.h"
#include "shmgc_abi.h"
#include "shmgc_census.h"

/* Holders are numbered in this order of kinds, and within a kind by name or by id. */
enum holder_kind {
	ROOT,
	FINALIZER, /* a type's finalization queue */
	PROCESS
};

struct holder {
	enum holder_kind kind;
	/*
	 * The type's or the process's id. Process 0 stands for all outside the
	 * caller's PID namespace.
	 */
	uint32_t id;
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

/* A type's fields that may hold a number. They are in no order, and may overlap. */
struct unions {
	struct shmgc_field *fields;
	size_t count;
};

struct census {
	struct digraph graph;
	struct holder *holders; /* indexed by node */
	uint32_t first_slot; /* the node after the last holder */
	struct span *spans;
	size_t nr_spans;
	const char *types[SHMGC_TYPES_MAX];
	uint32_t versions[SHMGC_TYPES_MAX];
	struct unions unions[SHMGC_TYPES_MAX];

	/* The remaining members are private to census.c. */
	const char *file;
	size_t size;
	uint64_t base; /* the address at which the objects start */
	uint32_t *span_at; /* for each page, an index into spans */
	size_t nr_pages;
	struct source *sources;
	size_t nr_sources;
};

/* What an edge stands for. */
struct reference {
	int kind; /* the SHMGC_CENSUS_ kind of its record */
	uint64_t field; /* the field's address, for SHMGC_CENSUS_EDGES */
	uint64_t target;
};

/*
 * Takes a census of a heap, or fails. The calling process is not among its
 * holders.
 */
struct census *take_census(const char *heap_name);
void free_census(struct census *census);
/*
 * Returns the node of the slot that @address is in. That is NO_NODE unless the
 * slot has an object, or may have one that was allocated during the census.
 */
uint32_t node_at(const struct census *census, uint64_t address);
const struct span *span_of(const struct census *census, uint32_t node);
uint64_t address_of_node(const struct census *census, uint32_t node);
/* Says what an edge stands for. It must not be one of ORIGIN's. */
struct reference reference_of(const struct census *census, uint32_t edge);
/* Returns an array of each node's size in bytes, which the caller frees. */
uint64_t *node_sizes(const struct census *census);

static inline bool is_holder(const struct census *census, uint32_t node)
{
	return node < census->first_slot;
}

/*
 * Whether the census lists an object in this slot. If it does not, the slot
 * counts as free, unless something points to it: it then has an object that was
 * allocated during the census.
 */
static inline bool has_survivor(const struct span *span, uint32_t node)
{
	uint32_t slot = node - span->first_node;

	return span->slots->objects[slot / 64] >> slot % 64 & 1;
}

/* The offset, within the object @node, of the pointer field that @edge stands for. */
static inline uint64_t field_offset(const struct census *census, uint32_t node,
				    uint32_t edge)
{
	return reference_of(census, edge).field - address_of_node(census, node);
}

#endif
