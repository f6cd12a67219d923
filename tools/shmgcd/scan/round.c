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

static void note_oldest(struct round *round)
{
	const struct awaited *oldest =
		list_first_entry_or_null(&round->awaited, struct awaited, link);

	gc_note_scan(round->heap, oldest ? oldest->id : 0);
}

void round_await(struct round *round, struct awaited *awaited, pid_t id)
{
	awaited->id = id;
	mutex_lock(&round->lock);
	list_add_tail(&awaited->link, &round->awaited);
	note_oldest(round);
	mutex_unlock(&round->lock);
}

void round_end_wait(struct round *round, struct awaited *awaited)
{
	mutex_lock(&round->lock);
	list_del(&awaited->link);
	note_oldest(round);
	mutex_unlock(&round->lock);
}

void round_note_awaited(struct round *round)
{
	mutex_lock(&round->lock);
	note_oldest(round);
	mutex_unlock(&round->lock);
}

void round_note_pause(struct round *round, u64 since_ns)
{
	u64 ns = gc_host_now() - since_ns;

	mutex_lock(&round->lock);
	gc_note_pause(round->heap, ns);
	mutex_unlock(&round->lock);
}
