// SPDX-License-Identifier: MIT
/*
 * Random edges of a long-lived graph are followed, then pointed at random
 * vertices. Once the graph is built nothing is allocated and nothing dies, so
 * this is the worst case for a write barrier.
 */
#include "peer.h"

#define EDGES 7
#define VERTICES_PER_STEP 128
#define UPDATES_PER_STEP 128

struct vertex {
	REF(struct vertex) edges[EDGES];
	uint64_t id;
};

/* Each vertex starts with edges to random ones that are no newer. */
static void build_graph(REF(struct vertex) * all, size_t count, uint64_t *state)
{
	const struct shmgc_type *type = PEER_TYPE(struct vertex, edges);

	for (size_t i = 0; i < count; i++) {
		struct vertex *vertex = NEW(struct vertex, type);

		vertex->id = i;
		store_ref(&all[i], vertex);
		for (int edge = 0; edge < EDGES; edge++)
			store_ref(&vertex->edges[edge],
				  load_ref(&all[random_below(state, i + 1)]));
		if (i % VERTICES_PER_STEP == 0)
			meter_step();
	}
}

static uint64_t update(REF(struct vertex) * all, size_t count, uint64_t *state)
{
	struct vertex *from = load_ref(&all[random_below(state, count)]);
	struct vertex *to = load_ref(&all[random_below(state, count)]);
	size_t edge = random_below(state, EDGES);
	uint64_t old = load_ref(&from->edges[edge])->id;

	store_ref(&from->edges[edge], to);
	return old;
}

uint64_t run_graph(const struct job *job)
{
	REFS(struct vertex) all;
	size_t count = job->live_bytes / sizeof(struct vertex);
	uint64_t state = 1, sum = 0;

	all = NEW_REFS(struct vertex, count);
	build_graph(all, count, &state);
	meter_steady();
	for (size_t step = 0; step < job->steps; step++) {
		for (int i = 0; i < UPDATES_PER_STEP; i++)
			sum = fold(sum, update(all, count, &state));
		meter_step();
	}
	meter_stop();
	for (size_t i = 0; i < count; i++) {
		const struct vertex *vertex = load_ref(&all[i]);

		for (int edge = 0; edge < EDGES; edge++)
			sum = fold(sum, load_ref(&vertex->edges[edge])->id);
	}
	return sum;
}
