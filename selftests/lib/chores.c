// SPDX-License-Identifier: GPL-2.0
/* The random, self-checking workload that chores.h describes. */
#include <errno.h>

#include "chores.h"

#define SLOTS 256
#define KEYS 256
#define LASTING_KEYS 64 /* keys that are replaced, but never removed */

struct pair {
	struct shmgc_weak *weak;
	struct node *strong; /* the same target, or NULL */
	uint64_t seed;
};

struct will {
	struct node *ring;
};

struct chores {
	struct shmgc_map *map;
	struct shmgc_queue *queue;
	struct node *rings[SLOTS];
	struct pair *pairs[SLOTS];
};

static struct node *any_ring(uint64_t seed)
{
	return new_ring(1 + random_below(16), seed);
}

static const struct shmgc_type *will_type(void)
{
	return SHMGC_TYPE(heap, struct will, ring);
}

static void rewire(struct chores *chores)
{
	struct node **slot = &chores->rings[random_below(SLOTS)];
	struct node *old = shmgc_load(slot);

	CHECK(ring_is_whole(old));
	if (random_below(2))
		shmgc_store(heap, &old->next->side, new_ring(2, ~old->seed));
	else if (random_below(2))
		shmgc_store(heap, slot, any_ring(random_bits()));
	else
		shmgc_cas(heap, slot, old,
			  shmgc_load(&chores->rings[random_below(SLOTS)]));
}

static void check_key(struct chores *chores, uint32_t key)
{
	struct node *ring = shmgc_map_get(heap, chores->map, &key, sizeof(key));

	CHECK(ring ? ring_is_whole(ring) && ring->seed == key :
		     key >= LASTING_KEYS);
}

static void put_key(struct chores *chores, uint32_t key)
{
	CHECK(!shmgc_map_put(heap, chores->map, &key, sizeof(key),
			     any_ring(key)));
}

static void use_map(struct chores *chores)
{
	uint32_t key = random_below(KEYS);

	check_key(chores, key);
	if (key < LASTING_KEYS || random_below(2))
		put_key(chores, key);
	else
		CHECK(!shmgc_map_remove(heap, chores->map, &key, sizeof(key)) ||
		      errno == ENOENT);
}

static bool pop_message(struct chores *chores)
{
	struct node *ring = shmgc_queue_pop(heap, chores->queue);

	CHECK(ring ? ring_is_whole(ring) : errno == EAGAIN);
	return ring;
}

/* Pops outnumber pushes, so the queue stays short. */
static void use_queue(struct chores *chores)
{
	if (random_below(9) < 4)
		CHECK(!shmgc_queue_push(heap, chores->queue,
					any_ring(random_bits())));
	else
		pop_message(chores);
}

static void check_pair(const struct pair *pair)
{
	struct node *ring = pair ? shmgc_weak_get(heap, pair->weak) : NULL;

	CHECK(!pair || !pair->strong || ring == pair->strong);
	CHECK(!ring || (ring_is_whole(ring) && ring->seed == pair->seed));
}

static void use_weak(struct chores *chores)
{
	struct pair *pair =
		shmgc_new(SHMGC_TYPE(heap, struct pair, weak, strong));
	struct pair **slot = &chores->pairs[random_below(SLOTS)];
	struct node *ring = any_ring(random_bits());
	struct shmgc_weak *weak = shmgc_weak_new(heap, ring);

	check_pair(shmgc_load(slot));
	/* shmgcd may serve a killed caller late: see docs/design/weak.md. */
	if (!weak && errno == EEXIST && shmgcd_pid())
		return;
	CHECK(pair && weak);
	pair->seed = ring->seed;
	shmgc_store(heap, &pair->weak, weak);
	if (random_below(2))
		shmgc_store(heap, &pair->strong, ring);
	shmgc_store(heap, slot, pair);
}

static void drain_wills(void)
{
	struct will *will;

	/*
	 * shmgcd may serve a killed caller late, and so enable finalization for
	 * a new object whose own maker is killed before the store.
	 */
	while ((will = shmgc_pop_finalized(will_type())))
		CHECK(ring_is_whole(will->ring) ||
		      (!will->ring && shmgcd_pid()));
	CHECK_EQ(EAGAIN, errno);
}

static void make_will(void)
{
	struct will *will = shmgc_new(will_type());

	CHECK(will);
	shmgc_store(heap, &will->ring, any_ring(random_bits()));
	CHECK(!shmgc_enable_finalization(will_type(), will));
	drain_wills();
}

static void fill_bytes(void)
{
	size_t size = 1 + random_below(KIB << random_below(8));
	char *bytes = shmgc_new_bytes(heap, size);

	CHECK(bytes);
	for (size_t i = 0; i < size; i += 509) {
		CHECK(!bytes[i]);
		bytes[i] = -1;
	}
}

void chores_do(size_t steps)
{
	struct chores *chores = lookup("chores");

	while (steps--) {
		size_t choice = random_below(100);

		if (choice < 45)
			rewire(chores);
		else if (choice < 70)
			use_map(chores);
		else if (choice < 92)
			use_queue(chores);
		else if (choice < 97)
			fill_bytes();
		else if (choice < 99)
			use_weak(chores);
		else
			make_will();
	}
}

void chores_create(void)
{
	struct chores *chores = shmgc_new(
		SHMGC_TYPE(heap, struct chores, map, queue, rings, pairs));

	CHECK(chores);
	shmgc_store(heap, &chores->map, shmgc_map_new(heap));
	shmgc_store(heap, &chores->queue, shmgc_queue_new(heap));
	CHECK(chores->map && chores->queue);
	for (int i = 0; i < SLOTS; i++)
		shmgc_store(heap, &chores->rings[i], any_ring(i));
	for (uint32_t key = 0; key < KEYS; key++)
		put_key(chores, key);
	publish("chores", chores);
}

void chores_audit(void)
{
	struct chores *chores = lookup("chores");

	for (int i = 0; i < SLOTS; i++) {
		CHECK(ring_is_whole(chores->rings[i]));
		check_pair(chores->pairs[i]);
	}
	for (uint32_t key = 0; key < KEYS; key++)
		check_key(chores, key);
	while (pop_message(chores))
		;
	drain_wills();
}
