// SPDX-License-Identifier: GPL-2.0
/*
 * With distinct values, a history of a queue is linearizable unless a value comes
 * from nowhere, comes twice or overtakes another, or the queue is found empty when
 * it cannot have been. Each is checked in one sweep.
 */
#include <stdlib.h>

#include "process.h"
#include "queue_history.h"

/* A value's push and pop. It is surely in the queue from @pushed to @popping. */
struct life {
	uint32_t pushing, pushed, popping, popped;
};

struct history {
	const struct queue_call *calls;
	size_t count;
	struct life *lives; /* by call at first, and then in order of @pushed */
	size_t nr_lives;
	uint32_t *scratch;
};

static bool is_finished_pop(const struct queue_call *call)
{
	return call->kind == POP_CALL && call->returned != NEVER;
}

static const char *match_pops(struct history *h)
{
	for (size_t i = 0; i < h->count; i++)
		h->lives[i] = (struct life){ h->calls[i].began,
					     h->calls[i].returned, NEVER,
					     NEVER };
	for (const struct queue_call *pop = h->calls; pop < h->calls + h->count;
	     pop++) {
		if (!is_finished_pop(pop) || pop->popped == NO_VALUE)
			continue;
		if (pop->popped >= h->count ||
		    h->calls[pop->popped].kind != PUSH_CALL ||
		    h->calls[pop->popped].began > pop->returned)
			return "a value was popped that had not been pushed";
		if (h->lives[pop->popped].popped != NEVER)
			return "a value was popped twice";
		h->lives[pop->popped].popping = pop->began;
		h->lives[pop->popped].popped = pop->returned;
	}
	return NULL;
}

static int by_time(const void *a, const void *b)
{
	uint32_t x = *(const uint32_t *)a, y = *(const uint32_t *)b;

	return (x > y) - (x < y);
}

static int by_pushed(const void *a, const void *b)
{
	return by_time(&((const struct life *)a)->pushed,
		       &((const struct life *)b)->pushed);
}

static void sort_lives(struct history *h)
{
	for (size_t i = 0; i < h->count; i++)
		if (h->calls[i].kind == PUSH_CALL)
			h->lives[h->nr_lives++] = h->lives[i];
	qsort(h->lives, h->nr_lives, sizeof(*h->lives), by_pushed);
}

/*
 * Assumes what is most likely to pass: that the earliest of the pops that never
 * returned took the earliest missing value, and so on.
 */
static void credit_unfinished_pops(struct history *h)
{
	size_t nr_pops = 0, used = 0;

	for (size_t i = 0; i < h->count; i++)
		if (h->calls[i].kind == POP_CALL &&
		    h->calls[i].returned == NEVER)
			h->scratch[nr_pops++] = h->calls[i].began;
	qsort(h->scratch, nr_pops, sizeof(*h->scratch), by_time);
	for (size_t i = 0; i < h->nr_lives && used < nr_pops; i++)
		if (h->lives[i].popping == NEVER)
			h->lives[i].popping = h->scratch[used++];
}

/* How many values had been pushed by @time. */
static size_t pushed_by(const struct history *h, uint32_t time)
{
	size_t low = 0, high = h->nr_lives;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (h->lives[middle].pushed < time)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* Leaves in scratch[n] the time until which one of the first n values stays. */
static const char *check_order(struct history *h)
{
	h->scratch[0] = 0;
	for (size_t i = 0; i < h->nr_lives; i++)
		h->scratch[i + 1] = h->lives[i].popping > h->scratch[i] ?
					    h->lives[i].popping :
					    h->scratch[i];
	for (size_t i = 0; i < h->nr_lives; i++)
		if (h->scratch[pushed_by(h, h->lives[i].pushing)] >
		    h->lives[i].popped)
			return "a value overtook an earlier one";
	return NULL;
}

static bool may_be_empty(const struct history *h, const struct queue_call *pop)
{
	uint32_t time = pop->began, until;

	while (time < pop->returned) {
		until = h->scratch[pushed_by(h, time)];
		if (until <= time)
			return true;
		time = until;
	}
	return false;
}

static const char *check_empties(const struct history *h)
{
	for (size_t i = 0; i < h->count; i++)
		if (is_finished_pop(&h->calls[i]) &&
		    h->calls[i].popped == NO_VALUE &&
		    !may_be_empty(h, &h->calls[i]))
			return "a pop found nothing in a queue that had a value";
	return NULL;
}

const char *queue_history_fault(const struct queue_call *calls, size_t count)
{
	struct history h = {
		.calls = calls,
		.count = count,
		.lives = calloc(count + 1, sizeof(*h.lives)),
		.scratch = calloc(count + 1, sizeof(*h.scratch)),
	};
	const char *fault;

	CHECK(h.lives && h.scratch);
	fault = match_pops(&h);
	if (!fault) {
		sort_lives(&h);
		credit_unfinished_pops(&h);
		fault = check_order(&h) ?: check_empties(&h);
	}
	free(h.lives);
	free(h.scratch);
	return fault;
}
