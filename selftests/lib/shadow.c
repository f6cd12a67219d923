// SPDX-License-Identifier: GPL-2.0
/*
 * A random graph in the heap, and its shadow outside. A lock for each vertex
 * keeps a field and its shadow in step. The collector knows nothing of the
 * locks.
 */
#include <stdatomic.h>
#include <stdlib.h>

#include "shadow.h"

#define ROOTS 2048
#define HUBS 2 /* roots that are read so often that their counts stick */
#define MAX_EDGES 6
#define LOCKS 256
#define MAX_VERTICES (8 << 20)

struct vertex {
	uint64_t id;
	uint64_t nr_edges;
	struct vertex *edges[];
};

struct shadow {
	pthread_mutex_t locks[LOCKS];
	atomic_uint last_id;
	uint64_t reachable_bytes;
	uint32_t roots[ROOTS];
	uint32_t edges[MAX_VERTICES][MAX_EDGES];
};

static struct shadow *shadow;
static const struct local none;

/* One vertex in 16 has no edges, and is of a type without pointers. */
static size_t nr_edges(uint32_t id)
{
	return id % 16 ? 2 + id % 3 * 2 : 0;
}

void check_vertex(const struct vertex *vertex, uint32_t id)
{
	CHECK_EQ(id, vertex ? vertex->id : 0);
	CHECK(id ? vertex->nr_edges == nr_edges(id) : !vertex);
}

struct local new_vertex(void)
{
	const struct shmgc_type *type = SHMGC_TYPE(heap, struct vertex, edges);
	uint32_t id = ++shadow->last_id;
	size_t tail = nr_edges(id) * sizeof(void *);
	struct vertex *vertex = tail ? shmgc_new_flex(type, tail) :
				       shmgc_new_bytes(heap, sizeof(*vertex));

	CHECK(vertex && id < MAX_VERTICES);
	vertex->id = id;
	vertex->nr_edges = nr_edges(id);
	return (struct local){ vertex, id };
}

/* Reads a field of @owner, or a root, and then writes it unless @value is NULL. */
static struct local access_field(struct vertex **roots, struct local owner,
				 size_t index, const struct local *value)
{
	struct vertex **field = owner.id ? &owner.vertex->edges[index] :
					   &roots[index];
	uint32_t *edge = owner.id ? &shadow->edges[owner.id][index] :
				    &shadow->roots[index];
	pthread_mutex_t *lock = &shadow->locks[(owner.id ?: index) % LOCKS];
	struct local old;

	pthread_mutex_lock(lock);
	old = (struct local){ *field, *edge };
	if (value) {
		if (random_below(4))
			shmgc_store(heap, field, value->vertex);
		else
			CHECK(shmgc_cas(heap, field, old.vertex,
					value->vertex));
		*edge = value->id;
	}
	pthread_mutex_unlock(lock);
	check_vertex(old.vertex, old.id);
	return old;
}

static struct local access_any(struct vertex **roots, struct local owner,
			       const struct local *value)
{
	size_t fields = owner.id ? nr_edges(owner.id) : ROOTS;

	return fields ?
		       access_field(roots, owner, random_below(fields), value) :
		       none;
}

/*
 * Takes one random step. Returns the new value for the local @a, or none to
 * keep it.
 */
static struct local take_step(struct vertex **roots, struct local a,
			      struct local b)
{
	size_t choice = random_below(100);

	check_vertex(a.vertex, a.id);
	check_vertex(b.vertex, b.id);
	if (choice < 20)
		return new_vertex();
	if (choice < 23)
		return access_field(roots, none, random_below(HUBS), NULL);
	if (choice < 35)
		return access_any(roots, none, NULL);
	if (choice < 55)
		return access_any(roots, b, NULL);
	/* The old value moves from the heap to the stack. */
	if (choice < 68)
		return access_any(roots, b, &none);
	access_any(roots, choice < 75 ? none : a, &b);
	return none;
}

void shadow_step(struct vertex **roots, struct local *locals)
{
	struct local *a = &locals[random_below(LOCALS)];
	struct local *b = &locals[random_below(LOCALS)];
	struct local found = take_step(roots, *a, *b);

	if (found.id)
		*a = found;
}

void shadow_read(struct vertex **roots, struct local *locals)
{
	struct local from = random_below(2) ? locals[random_below(LOCALS)] :
					      none;
	struct local found;

	check_vertex(from.vertex, from.id);
	found = access_any(roots, from, NULL);
	if (found.id)
		locals[random_below(LOCALS)] = found;
}

void shadow_mutate(size_t steps, bool (*again)(void))
{
	struct vertex **roots = lookup("roots");
	struct local locals[LOCALS] = {};

	do {
		for (size_t step = 0; step < steps; step++)
			shadow_step(roots, locals);
	} while (again && again());
}

static struct local pick(struct vertex **island, size_t size)
{
	struct vertex *vertex = island[random_below(size)];

	return (struct local){ vertex, vertex->id };
}

void shadow_add_island(size_t size, bool keep)
{
	struct vertex **island = (struct vertex **)shmgc_new_refs(heap, size);
	struct vertex **roots = lookup("roots");
	struct local owner, value;

	CHECK(island);
	for (size_t i = 0; i < size; i++)
		shmgc_store(heap, &island[i], new_vertex().vertex);
	for (size_t i = 0; i < size; i++) {
		owner = (struct local){ island[i], island[i]->id };
		for (size_t j = 0; j < nr_edges(owner.id); j++) {
			value = keep || random_below(8) ?
					pick(island, size) :
					access_any(roots, none, NULL);
			access_field(roots, owner, j, &value);
		}
	}
	check_sound();
	for (size_t i = 0; keep && i < ROOTS; i++) {
		value = pick(island, size);
		access_field(roots, none, i, &value);
	}
}

static void publish_roots(void)
{
	publish("roots", shmgc_new_refs(heap, ROOTS));
}

void shadow_create(void)
{
	pthread_mutexattr_t attributes;

	shadow = map_shared(sizeof(*shadow));
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
	for (int i = 0; i < LOCKS; i++)
		pthread_mutex_init(&shadow->locks[i], &attributes);
	run(publish_roots);
}

/* Walks the graph and its shadow together, breadth first. */
static void walk_both(void)
{
	size_t table_bytes = (shadow->last_id + 1) * sizeof(void *);
	struct vertex **queue = malloc(table_bytes);
	struct vertex **found = calloc(1, table_bytes);
	struct vertex **fields = lookup("roots");
	const uint32_t *edges = shadow->roots;
	size_t count = ROOTS, head = 0, tail = 0, bytes = 0;

	CHECK(queue && found);
	for (;;) {
		for (size_t i = 0; i < count; i++) {
			check_vertex(fields[i], edges[i]);
			if (edges[i] && !found[edges[i]]) {
				found[edges[i]] = fields[i];
				queue[tail++] = fields[i];
			}
			CHECK(found[edges[i]] == fields[i]);
		}
		bytes += count * sizeof(void *);
		if (head == tail)
			break;
		fields = queue[head]->edges;
		edges = shadow->edges[queue[head]->id];
		count = queue[head++]->nr_edges;
		bytes += sizeof(struct vertex);
	}
	CHECK(tail > ROOTS);
	shadow->reachable_bytes = bytes;
	free(queue);
	free(found);
}

uint64_t shadow_compare(void)
{
	run(walk_both);
	return shadow->reachable_bytes;
}
