// SPDX-License-Identifier: MIT
/*
 * All the garbage is circular doubly linked lists. Most are dropped at once. One
 * in eight takes the place of a random list in a table, and dies old.
 */
#include "peer.h"

#define LISTS_PER_STEP 16
#define MEAN_LENGTH 16
#define KEEP_ONE_IN 8

struct link {
	REF(struct link) next, prev;
	uint64_t serial, position;
};

static const struct shmgc_type *link_type;

static struct link *new_link(uint64_t serial, uint64_t position)
{
	struct link *link = NEW(struct link, link_type);

	link->serial = serial;
	link->position = position;
	return link;
}

static void connect(struct link *first, struct link *second)
{
	store_ref(&first->next, second);
	store_ref(&second->prev, first);
}

static struct link *new_list(uint64_t *state, uint64_t serial)
{
	size_t length = 2 + random_below(state, 2 * MEAN_LENGTH - 3);
	struct link *head = new_link(serial, 0), *tail = head;

	for (size_t i = 1; i < length; i++) {
		struct link *link = new_link(serial, i);

		connect(tail, link);
		tail = link;
	}
	connect(tail, head);
	return head;
}

static uint64_t fold_list(uint64_t sum, const struct link *head)
{
	const struct link *link = head;

	do {
		sum = fold(sum, link->serial + link->position);
		link = load_ref(&link->prev);
	} while (link != head);
	return sum;
}

static void free_list(struct link *head)
{
	struct link *link = load_ref(&head->next);

	while (link != head) {
		struct link *next = load_ref(&link->next);

		peer_free(link);
		link = next;
	}
	peer_free(head);
}

uint64_t run_cycles(const struct job *job)
{
	REFS(struct link) table;
	size_t slots = job->live_bytes / (MEAN_LENGTH * sizeof(struct link));
	uint64_t state = 1, serial = 0, sum = 0;

	table = NEW_REFS(struct link, slots);
	link_type = PEER_TYPE(struct link, next, prev);
	for (size_t i = 0; i < slots; i++) {
		store_ref(&table[i], new_list(&state, serial++));
		if (i % LISTS_PER_STEP == 0)
			meter_step();
	}
	meter_steady();
	for (size_t step = 0; step < job->steps; step++) {
		for (int i = 0; i < LISTS_PER_STEP; i++) {
			struct link *list = new_list(&state, serial++);

			if (i % KEEP_ONE_IN == 0) {
				size_t slot = random_below(&state, slots);
				struct link *old = load_ref(&table[slot]);

				store_ref(&table[slot], list);
				list = old;
			}
			sum = fold_list(sum, list);
			if (!PEER_COLLECTS)
				free_list(list);
		}
		meter_step();
	}
	meter_stop();
	for (size_t i = 0; i < slots; i++)
		sum = fold_list(sum, load_ref(&table[i]));
	return sum;
}
