// SPDX-License-Identifier: GPL-2.0
/* Visiting all the processes of a heap, to scan or to inspect them. */
#include "attach.h"
#include "base/overlap.h"
#include "binding.h"
#include "connection.h"
#include "core.h"
#include "heap.h"
#include "save.h"
#include "scan/inspect.h"
#include "scan/process.h"
#include "scan/round.h"

struct visits {
	struct heap *heap;
	struct round round;
	/* Is called with a reference to @attachment, and without the registry lock. */
	void (*visit)(struct attachment *attachment, struct round *round);
	bool may_overlap;
};

/*
 * Waits until the process's memory is open, or else detaches it and returns false. Nothing
 * is freed meanwhile. The caller holds the registry lock, which this may drop.
 */
static bool await_memory(struct attachment *attachment, struct round *round)
{
	struct awaited awaited;
	int err = memory_open(attachment);

	if (err && err != -ESRCH) {
		round_await(round, &awaited, attachment->process.pid);
		do {
			mutex_unlock(&registry);
			gc_host_pause();
			mutex_lock(&registry);
			err = memory_open(attachment);
		} while (err && err != -ESRCH);
		round_end_wait(round, &awaited);
	}
	if (err)
		detach(attachment);
	return !err;
}

static void visit_next(size_t index, void *arg)
{
	struct visits *visits = arg;
	struct attachment *attachment;

	mutex_lock(&registry);
	attachment = attachment_take_unscanned(visits->heap);
	if (!attachment) {
		mutex_unlock(&registry);
		return;
	}
	memory_hold(attachment);
	if (await_memory(attachment, &visits->round)) {
		mutex_unlock(&registry);
		visits->visit(attachment, &visits->round);
		mutex_lock(&registry);
	}
	memory_unhold(attachment);
	attachment->scanned = visits->heap->scans;
	attachment_put(attachment);
	mutex_unlock(&registry);
}

/*
 * Runs a round. The caller holds the registry lock, which is dropped for the visits. A
 * process that forks before its visit has ended adds its child to the round.
 */
static void visit_attachments(struct visits *visits)
{
	struct heap *heap = visits->heap;
	size_t count, i;

	round_init(&visits->round, heap->gc);
	attachments_begin_round(heap);
	while ((count = attachments_await_unscanned(heap, &visits->round))) {
		mutex_unlock(&registry);
		if (visits->may_overlap)
			overlap_for_each(count, visit_next, visits);
		else
			for (i = 0; i < count; i++)
				visit_next(i, visits);
		mutex_lock(&registry);
	}
}

static void scan_attachment(struct attachment *attachment, struct round *round)
{
	struct awaited awaited;
	struct scan scan;
	bool is_attached;

	scan_init(&scan, round, &attachment->process);
	is_attached = scan_process(&scan, &attachment->roots);
	core_wait_for_dump(attachment, round);
	if (!is_attached) {
		mutex_lock(&registry);
		detach(attachment);
		mutex_unlock(&registry);
	}
	/* A census reads the declared roots again. */
	round_await(round, &awaited, attachment->process.pid);
	census_scanned(attachment, &scan);
	round_end_wait(round, &awaited);
}

/* A census tells each process's roots apart, by harvesting the snoop map after each. */
void gc_host_scan_threads(struct gc_host *host)
{
	struct heap *heap = heap_of(host);
	bool is_census = gc_census_under_way(heap->gc);
	struct visits visits = { .heap = heap,
				 .visit = scan_attachment,
				 .may_overlap = !is_census };

	mutex_lock(&registry);
	if (!is_census)
		snoop_unread_replies(heap);
	visit_attachments(&visits);
	mutex_unlock(&registry);
}

static void inspect_attachment(struct attachment *attachment,
			       struct round *round)
{
	inspect_process(round->heap, &attachment->process, true);
}

void gc_host_inspect_all(struct gc_host *host)
{
	struct visits visits = { .heap = heap_of(host),
				 .visit = inspect_attachment };

	mutex_lock(&registry);
	visit_attachments(&visits);
	mutex_unlock(&registry);
}
