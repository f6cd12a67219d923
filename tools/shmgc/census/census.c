// SPDX-License-Identifier: MIT
/* Asking the host for a census, and making a graph of its records. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <shmgc.h>

#include "base/blocker.h"
#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"

#include "census/census.h"
#include "census/digraph.h"
#include "output/array.h"
#include "output/fail.h"
#include "output/progress.h"

#define PAGE_BYTES 4096 /* no two spans share a page */
#define TARGET_MASK ((1ULL << SHMGC_CENSUS_TARGET_BITS) - 1)

/* A record that has edges. Edges are numbered in the order of census->sources. */
struct source {
	const struct shmgc_census_record *record;
	uint32_t first_edge;
};

static void require(bool condition)
{
	if (!condition)
		fail(STATUS_FAILED, "the host's census is malformed");
}

static int request_census(struct shmgc_heap *heap)
{
	struct shmgc_census_args args = { .version = SHMGC_CENSUS_VERSION,
					  .fd = -1 };
	int error = shmgc_impl_request_collecting(
		heap_of(heap), SHMGC_IOC_CENSUS, &args, "take a census");

	if (error == EBUSY)
		fail_call(NULL);
	if (error == ENOMEM)
		fail(STATUS_NO_ROOM,
		     "there is no memory for a census of the heap; free some, or raise this process's cgroup limit");
	if (error) {
		shmgc_impl_fail_request(error, "take a census");
		fail_call(NULL);
	}
	return args.fd;
}

static void map_census(struct census *census, const char *heap_name)
{
	struct shmgc_heap *heap = open_heap(heap_name);
	int fd = request_census(heap);
	struct stat file;

	census->base = heap->objects;
	shmgc_close(heap);
	require(!fstat(fd, &file) && file.st_size && !(file.st_size % 8));
	census->size = file.st_size;
	census->file = mmap(NULL, census->size, PROT_READ, MAP_SHARED, fd, 0);
	if (census->file == MAP_FAILED)
		fail(status_of(errno), "cannot map the census: %m");
	close(fd);
}

/*
 * Returns the record after @record, or the first if that is NULL, or NULL at
 * the end.
 */
static const struct shmgc_census_record *next_record(
	const struct census *census, const struct shmgc_census_record *record)
{
	const char *at =
		record ? (const char *)&record->words[record->nr_words] :
			 census->file;
	size_t left = census->file + census->size - at;

	if (!left)
		return NULL;
	record = (const void *)at;
	require(left >= sizeof(*record) &&
		record->nr_words <= (left - sizeof(*record)) / 8);
	return record;
}

static const char *name_in(const struct shmgc_census_record *record)
{
	require(memchr(record->words, 0, record->nr_words * 8UL));
	return (const char *)record->words;
}

static size_t nr_edges_in(const struct shmgc_census_record *record)
{
	return record->kind == SHMGC_CENSUS_NAME ? 1 : record->nr_words;
}

static struct reference reference_in(const struct census *census,
				     const struct shmgc_census_record *record,
				     size_t index)
{
	struct reference reference = { record->kind, 0, record->address };
	uint64_t word = record->words[index];

	if (record->kind == SHMGC_CENSUS_EDGES) {
		reference.field = record->address +
				  (word >> SHMGC_CENSUS_TARGET_BITS) * 8;
		reference.target = census->base + (word & TARGET_MASK);
	} else if (record->kind != SHMGC_CENSUS_NAME) {
		reference.target = word;
	}
	return reference;
}

static struct holder holder_in(const struct shmgc_census_record *record)
{
	if (record->kind == SHMGC_CENSUS_NAME)
		return (struct holder){ ROOT, 0, name_in(record) };
	if (record->kind == SHMGC_CENSUS_FINALIZED)
		return (struct holder){ FINALIZER, record->id, NULL };
	return (struct holder){ PROCESS, record->id, NULL };
}

static int by_holder(const void *first, const void *second)
{
	struct holder one = holder_in(((const struct source *)first)->record);
	struct holder other =
		holder_in(((const struct source *)second)->record);

	if (one.kind == ROOT && other.kind == ROOT)
		return strcmp(one.name, other.name);
	return compare(one.kind, other.kind) ?: compare(one.id, other.id);
}

static bool is_of_a_holder(const struct shmgc_census_record *record)
{
	if (record->kind == SHMGC_CENSUS_STACKS ||
	    record->kind == SHMGC_CENSUS_PINS ||
	    record->kind == SHMGC_CENSUS_DECLARED)
		return record->id != (uint32_t)getpid();
	return record->kind == SHMGC_CENSUS_NAME ||
	       record->kind == SHMGC_CENSUS_FINALIZED;
}

static void add_unions(struct unions *unions,
		       const struct shmgc_census_record *record)
{
	size_t more = record->nr_words / 2;
	struct shmgc_field *fields = NEW_ARRAY(struct shmgc_field,
					       unions->count + more);

	if (unions->count)
		memcpy(fields, unions->fields, unions->count * sizeof(*fields));
	memcpy(fields + unions->count, record->words, more * sizeof(*fields));
	free(unions->fields);
	unions->fields = fields;
	unions->count += more;
}

static uint32_t type_in(const struct shmgc_census_record *record)
{
	require(record->id < SHMGC_TYPES_MAX && record->nr_words);
	return record->id;
}

static void read_types(struct census *census)
{
	const struct shmgc_census_record *record = NULL;

	while ((record = next_record(census, record))) {
		if (record->kind == SHMGC_CENSUS_TYPE) {
			census->types[type_in(record)] = name_in(record);
		} else if (record->kind == SHMGC_CENSUS_TYPE_UNIONS) {
			add_unions(&census->unions[type_in(record)], record);
		} else if (record->kind == SHMGC_CENSUS_TYPE_VERSION) {
			uint32_t id = type_in(record);

			census->versions[id] = record->words[0];
		}
	}
}

static const char *type_name(const struct census *census, uint32_t id)
{
	require(id < SHMGC_TYPES_MAX && census->types[id]);
	return census->types[id];
}

static void add_source(struct census *census,
		       const struct shmgc_census_record *record)
{
	require(record->nr_words);
	census->sources[census->nr_sources++].record = record;
}

static bool starts_holder(const struct census *census, size_t source)
{
	return !source || by_holder(&census->sources[source - 1],
				    &census->sources[source]);
}

static void read_holders(struct census *census)
{
	const struct shmgc_census_record *record = NULL;
	size_t i;

	while ((record = next_record(census, record)))
		if (is_of_a_holder(record))
			add_source(census, record);
	qsort(census->sources, census->nr_sources, sizeof(struct source),
	      by_holder);
	census->holders = NEW_ARRAY(struct holder, census->nr_sources + 1);
	census->first_slot = 1;
	for (i = 0; i < census->nr_sources; i++) {
		struct holder holder = holder_in(census->sources[i].record);

		if (holder.kind == FINALIZER)
			holder.name = type_name(census, holder.id);
		if (starts_holder(census, i))
			census->holders[census->first_slot++] = holder;
	}
}

static uint32_t add_or_fail(uint32_t count, uint64_t more, const char *what)
{
	if (count + more >= UINT32_MAX)
		fail(STATUS_NO_ROOM, "the heap has more than %u %s to analyse",
		     UINT32_MAX - 1, what);
	return count + more;
}

static uint64_t page_after(const struct census *census, const struct span *span)
{
	uint64_t end = span->address + span->nr_slots * span->slot_size;

	return (end - census->base + PAGE_BYTES - 1) / PAGE_BYTES;
}

static void add_span(struct census *census,
		     const struct shmgc_census_record *record)
{
	const struct shmgc_census_span *slots = (const void *)record->words;
	struct span *span = &census->spans[census->nr_spans++];
	uint64_t offset = record->address - census->base;

	require(record->nr_words * 8UL > sizeof(*slots) && slots->nr_slots);
	require(slots->nr_slots <=
		(record->nr_words * 8UL - sizeof(*slots)) * 8);
	require(slots->slot_size && slots->slot_size <= SHMGC_BYTES_MAX);
	require(offset < SHMGC_BYTES_MAX &&
		offset / PAGE_BYTES >= census->nr_pages);
	type_name(census, record->id);
	*span = (struct span){
		.address = record->address,
		.slot_size = slots->slot_size,
		.first_node = census->graph.nr_nodes,
		.nr_slots = slots->nr_slots,
		.type = record->id,
		.slots = slots,
	};
	census->graph.nr_nodes = add_or_fail(span->first_node, span->nr_slots,
					     "slots");
	census->nr_pages = page_after(census, span);
}

static void read_spans(struct census *census)
{
	const struct shmgc_census_record *record = NULL;
	size_t i, page = 0;

	census->graph.nr_nodes = census->first_slot;
	while ((record = next_record(census, record))) {
		if (record->kind == SHMGC_CENSUS_SPAN)
			add_span(census, record);
		else if (record->kind == SHMGC_CENSUS_EDGES)
			add_source(census, record);
	}
	/*
	 * A page between spans maps to the next span, and node_at() finds no
	 * slot there.
	 */
	census->span_at = NEW_ARRAY(uint32_t, census->nr_pages);
	for (i = 0; i < census->nr_spans; i++)
		while (page < page_after(census, &census->spans[i]))
			census->span_at[page++] = i;
}

uint32_t node_at(const struct census *census, uint64_t address)
{
	uint64_t page = (address - census->base) / PAGE_BYTES, slot;
	const struct span *span;

	if (page >= census->nr_pages)
		return NO_NODE;
	span = &census->spans[census->span_at[page]];
	slot = (address - span->address) / span->slot_size;
	if (address < span->address || slot >= span->nr_slots)
		return NO_NODE;
	if (span->slots->flags & SHMGC_CENSUS_GRANTED ||
	    has_survivor(span, span->first_node + slot))
		return span->first_node + slot;
	return NO_NODE;
}

/* Gives each source the number of its first edge, and returns the count of edges. */
static uint32_t number_edges(struct census *census)
{
	uint32_t count = census->first_slot - 1;
	size_t i;

	for (i = 0; i < census->nr_sources; i++) {
		struct source *source = &census->sources[i];

		source->first_edge = count;
		count = add_or_fail(count, nr_edges_in(source->record),
				    "pointers");
	}
	return count;
}

/*
 * Records that @edge belongs to @node. Edges come in the order of their nodes,
 * and *@last is the previous edge's node, so every node after that one and up
 * to @node starts at @edge.
 */
static void begin_edges(struct digraph *graph, uint32_t *last, uint32_t node,
			uint32_t edge)
{
	require(node >= *last);
	while (*last < node)
		graph->first[++*last] = edge;
}

static void add_edges(struct census *census, const struct source *source,
		      uint32_t *last)
{
	size_t i;

	for (i = 0; i < nr_edges_in(source->record); i++) {
		struct reference pointer = reference_in(census, source->record,
							i);
		uint32_t edge = source->first_edge + i;

		if (pointer.kind == SHMGC_CENSUS_EDGES)
			begin_edges(&census->graph, last,
				    node_at(census, pointer.field), edge);
		census->graph.targets[edge] = node_at(census, pointer.target);
	}
}

static void read_edges(struct census *census)
{
	uint32_t nr_edges = number_edges(census), last = ORIGIN, node;
	struct digraph *graph = &census->graph;
	size_t i;

	graph->first = NEW_ARRAY(uint32_t, graph->nr_nodes + 1);
	graph->targets = NEW_ARRAY(uint32_t, nr_edges);
	for (node = 1; node < census->first_slot; node++)
		graph->targets[node - 1] = node;
	for (i = 0; i < census->nr_sources; i++) {
		const struct source *source = &census->sources[i];

		if (source->record->kind != SHMGC_CENSUS_EDGES &&
		    starts_holder(census, i))
			begin_edges(graph, &last, last + 1, source->first_edge);
		add_edges(census, source, &last);
		progress_set(i, census->nr_sources);
	}
	begin_edges(graph, &last, graph->nr_nodes, nr_edges);
}

struct census *take_census(const char *heap_name)
{
	struct census *census = NEW_ARRAY(struct census, 1);
	const struct shmgc_census_record *record = NULL;
	size_t nr_records = 0;

	progress_begin("Taking a census");
	map_census(census, heap_name);
	progress_begin("Reading the census");
	while ((record = next_record(census, record)))
		nr_records++;
	census->sources = NEW_ARRAY(struct source, nr_records);
	census->spans = NEW_ARRAY(struct span, nr_records);
	read_types(census);
	read_holders(census);
	read_spans(census);
	read_edges(census);
	return census;
}

void free_census(struct census *census)
{
	for (size_t id = 0; id < SHMGC_TYPES_MAX; id++)
		free(census->unions[id].fields);
	free_digraph(&census->graph);
	free(census->holders);
	free(census->spans);
	free(census->span_at);
	free(census->sources);
	munmap((void *)census->file, census->size);
	free(census);
}

static int locate_node(const void *key, const void *member)
{
	const struct span *span = member;
	uint32_t node = *(const uint32_t *)key;

	return node < span->first_node ?
		       -1 :
		       node - span->first_node >= span->nr_slots;
}

const struct span *span_of(const struct census *census, uint32_t node)
{
	return bsearch(&node, census->spans, census->nr_spans,
		       sizeof(struct span), locate_node);
}

uint64_t address_of_node(const struct census *census, uint32_t node)
{
	const struct span *span = span_of(census, node);

	return span->address + (node - span->first_node) * span->slot_size;
}

static int locate_edge(const void *key, const void *member)
{
	const struct source *source = member;
	uint32_t edge = *(const uint32_t *)key;

	if (edge < source->first_edge)
		return -1;
	return edge - source->first_edge >= nr_edges_in(source->record);
}

struct reference reference_of(const struct census *census, uint32_t edge)
{
	const struct source *source = bsearch(&edge, census->sources,
					      census->nr_sources,
					      sizeof(*source), locate_edge);

	return reference_in(census, source->record, edge - source->first_edge);
}

uint64_t *node_sizes(const struct census *census)
{
	uint64_t *sizes = NEW_ARRAY(uint64_t, census->graph.nr_nodes);
	uint32_t node;
	size_t i;

	for (i = 0; i < census->nr_spans; i++)
		for_each_slot(node, &census->spans[i])
			sizes[node] = census->spans[i].slot_size;
	return sizes;
}
