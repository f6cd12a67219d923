// SPDX-License-Identifier: GPL-2.0
/* Keeping a heap's statistics, which expect one scan at a time, while scans overlap. */
#include "gc/gc.h"
#include "scan/round.h"

void round_init(struct round *round, struct gc_heap *heap)
{
	*round = (struct round){ .heap = heap };
	mutex_init(&round->lock);
	INIT_LIST_HEAD(&round->awaited);
}

static struct awaited *oldest_of(struct round *round)
{
	return list_first_entry_or_null(&round->awaited, struct awaited, link);
}

/* A note starts the clock of blocked_by afresh, so it is made only for a new thread. */
void round_await(struct round *round, struct awaited *awaited, pid_t id)
{
	awaited->id = id;
	mutex_lock(&round->lock);
	if (!oldest_of(round))
		gc_note_scan(round->heap, id);
	list_add_tail(&awaited->link, &round->awaited);
	mutex_unlock(&round->lock);
}

void round_end_wait(struct round *round, struct awaited *awaited)
{
	const struct awaited *next;
	bool was_oldest;

	mutex_lock(&round->lock);
	was_oldest = list_is_first(&awaited->link, &round->awaited);
	list_del(&awaited->link);
	next = oldest_of(round);
	if (was_oldest)
		gc_note_scan(round->heap, next ? next->id : 0);
	mutex_unlock(&round->lock);
}

void round_note_obstacle(struct round *round, pid_t id,
			 enum gc_obstacle obstacle)
{
	const struct awaited *oldest;

	mutex_lock(&round->lock);
	oldest = oldest_of(round);
	if (oldest && oldest->id == id)
		gc_note_obstacle(round->heap, obstacle);
	mutex_unlock(&round->lock);
}

enum gc_obstacle obstacle_of(int err)
{
	switch (err) {
	case -EPERM:
	case -EACCES:
		return GC_UNTRACEABLE;
	case -EFAULT:
		return GC_UNREADABLE;
	case -E2BIG:
		return GC_TOO_DEEP;
	case -EMFILE:
	case -ENFILE:
	case -ENOMEM:
		return GC_HOST_IS_SHORT;
	default:
		return GC_NO_OBSTACLE;
	}
}

void round_note_pause(struct round *round, u64 since_ns)
{
	u64 ns = gc_host_now() - since_ns;

	mutex_lock(&round->lock);
	gc_note_pause(round->heap, ns);
	mutex_unlock(&round->lock);
}
