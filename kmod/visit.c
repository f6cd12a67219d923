// SPDX-License-Identifier: GPL-2.0
/*
 * Visiting all the processes of a heap, to scan or to inspect them. A round
 * moves each attachment from heap->unscanned to heap->scanned. It ends when none
 * is left, and no fork that it must wait for is under way.
 */
#include <linux/delay.h>
#include <linux/hashtable.h>

#include "attach.h"
#include "heap.h"
#include "overlap.h"
#include "save.h"
#include "scan/inspect.h"
#include "scan/process.h"

#define MIN_FORK_NAP_US 50UL
#define MAX_FORK_NAP_US 50000UL

/* Marks every attachment of @heap as needing a scan. */
static void begin_round(struct shmgc_heap *heap)
{
	raw_spin_lock(&shmgc_attach_lock);
	heap->scan_round++;
	list_splice_tail_init(&heap->scanned, &heap->unscanned);
	raw_spin_unlock(&shmgc_attach_lock);
}

/* Returns a thread whose unfinished fork this round must wait for, or 0. */
static pid_t find_awaited_fork(struct shmgc_heap *heap)
{
	struct shmgc_attachment *attachment;

	lockdep_assert_held(&shmgc_attach_lock);
	list_for_each_entry(attachment, &heap->forking, link)
		if (attachment->scanned_round != heap->scan_round)
			return attachment->forker;
	return 0;
}

/*
 * Returns the next attachment to scan, which the caller then passes to
 * put_scanned(). If there is none, *@forker is set by find_awaited_fork().
 */
static struct shmgc_attachment *get_unscanned(struct shmgc_heap *heap,
					      pid_t *forker)
{
	struct shmgc_attachment *attachment;

	raw_spin_lock(&shmgc_attach_lock);
	attachment = list_first_entry_or_null(&heap->unscanned,
					      struct shmgc_attachment, link);
	if (attachment)
		kref_get(&attachment->ref);
	*forker = attachment ? 0 : find_awaited_fork(heap);
	raw_spin_unlock(&shmgc_attach_lock);
	/* NOLINTNEXTLINE(*Malloc): an attachment leaves the list before it is freed. */
	return attachment;
}

/*
 * Returns NULL once the round is over. This polls for the end of a fork, since
 * on_fork() runs with preemption off, where PREEMPT_RT allows no wait queue.
 */
static struct shmgc_attachment *get_next_unscanned(struct shmgc_heap *heap)
{
	unsigned long nap_us = MIN_FORK_NAP_US;
	struct shmgc_attachment *attachment;
	pid_t forker, awaited = 0;

	for (;;) {
		attachment = get_unscanned(heap, &forker);
		if (forker != awaited)
			gc_note_scan(heap->gc, forker);
		if (!forker)
			return attachment;
		gc_note_obstacle(heap->gc, GC_FORKING);
		awaited = forker;
		usleep_range_state(nap_us, 2 * nap_us, TASK_IDLE);
		nap_us = min(2 * nap_us, MAX_FORK_NAP_US);
	}
}

static void put_scanned(struct shmgc_attachment *attachment)
{
	struct shmgc_heap *heap = attachment->heap;

	raw_spin_lock(&shmgc_attach_lock);
	attachment->scanned_round = heap->scan_round;
	if (hash_hashed(&attachment->by_process))
		list_move_tail(&attachment->link, &heap->scanned);
	raw_spin_unlock(&shmgc_attach_lock);
	shmgc_put_attachment(attachment);
}

/* Ends a round: calls @visit on each attachment, with a reference to its mm. */
static void visit_attachments(
	struct shmgc_heap *heap,
	void (*visit)(struct shmgc_attachment *attachment))
{
	struct shmgc_attachment *attachment;

	while ((attachment = get_next_unscanned(heap))) {
		if (shmgc_get_mm_for_scan(attachment)) {
			visit(attachment);
			shmgc_put_mm_after_scan(attachment);
		}
		put_scanned(attachment);
		cond_resched();
	}
}

static void scan_attachment(struct shmgc_attachment *attachment)
{
	struct shmgc_heap *heap = attachment->heap;

	shmgc_scan_process(heap->scan, &attachment->process, &attachment->roots,
			   heap->scan_round, shmgc_count_users);
	shmgc_census_scanned(attachment);
}

void gc_host_scan_threads(struct gc_host *host)
{
	struct shmgc_heap *heap = shmgc_heap_of(host);

	begin_round(heap);
	/* A census tells processes apart by harvesting the snoop map after each. */
	if (!gc_census_under_way(heap->gc))
		shmgc_scan_running_threads(heap);
	visit_attachments(heap, scan_attachment);
}

static void inspect_attachment(struct shmgc_attachment *attachment)
{
	shmgc_inspect_process(attachment->heap->scan, &attachment->process);
}

void gc_host_inspect_all(struct gc_host *host)
{
	struct shmgc_heap *heap = shmgc_heap_of(host);

	begin_round(heap);
	visit_attachments(heap, inspect_attachment);
}
