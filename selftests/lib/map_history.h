/* SPDX-License-Identifier: GPL-2.0 */
/* Random calls on a map, recorded where every child can add to the record. */
#ifndef SELFTESTS_MAP_HISTORY_H
#define SELFTESTS_MAP_HISTORY_H

#include <shmgc.h>
#include <stdatomic.h>

#include "linearizable.h"

struct map_history {
	uint32_t keys, capacity;
	atomic_uint clock, count;
	struct map_op ops[];
};

struct map_history *new_map_history(uint32_t keys, uint32_t capacity);

/*
 * Makes and records one call, or a get and a replace. Phases of adding and of
 * removing keys alternate, so that the map keeps growing and shrinking. Two
 * keys get a third of the calls, so that writers contend.
 */
void record_random_call(struct map_history *history, struct shmgc_map *map);

/* Ends the calls whose callers are gone, and returns their number. */
size_t cut_open_calls(struct map_history *history);

/* While nobody writes: gets every key, and checks the count and an iteration. */
void record_contents(struct map_history *history, struct shmgc_map *map);

void check_linearizable(const struct map_history *history);

#endif
