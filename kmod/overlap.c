// SPDX-License-Identifier: GPL-2.0
/*
 * Scanning all of a heap's running threads at the same time, as a round begins.
 * Each gets one handshake, from the kthread of its CPU, with a scan of its own.
 *
 * This is only a head start. A thread whose handshake succeeds is recorded as
 * scanned in this round, and visit.c then passes over it. Any other is left to
 * visit.c, which takes one thread at a time, and does all that may take long:
 * retrying, faulting pages in, boosting a starved kthread, and reporting why a
 * thread cannot be read. So while this file holds several address spaces, it
 * waits for no process.
 */
#include <linux/cpu.h>
#include <linux/sched/task.h>

#include "attach.h"
#include "overlap.h"
#include "scan/process.h"
#include "scan/thread.h"

/* A thread that was seen running. Only the collector uses this, but for @scan. */
struct runner {
	struct list_head link;
	struct shmgc_attachment *attachment; /* with a reference */
	bool is_posted; /* its handshake is under way, and its mm is held */
	struct shmgc_scan scan; /* has a reference to its task */
};

struct runners {
	struct shmgc_heap *heap;
	struct list_head list;
	unsigned int room; /* how many more may be added */
};

static void add_runner(struct runners *runners,
		       struct shmgc_attachment *attachment,
		       struct task_struct *task)
{
	struct shmgc_heap *heap = runners->heap;
	struct runner *runner = gc_host_alloc(heap->host, sizeof(*runner));

	/* Without memory, the remaining threads are scanned one at a time. */
	if (!runner) {
		runners->room = 0;
		return;
	}
	kref_get(&attachment->ref);
	runner->attachment = attachment;
	runner->scan.gc.heap = heap->gc;
	runner->scan.process = &attachment->process;
	runner->scan.round = heap->scan_round;
	runner->scan.task = get_task_struct(task);
	list_add_tail(&runner->link, &runners->list);
	runners->room--;
}

static void free_runner(struct shmgc_heap *heap, struct runner *runner)
{
	put_task_struct(runner->scan.task);
	shmgc_put_attachment(runner->attachment);
	gc_host_free(heap->host, runner, sizeof(*runner));
}

static void find_in_process(struct runners *runners,
			    struct shmgc_attachment *attachment)
{
	struct task_struct *task = NULL;

	while ((task = shmgc_next_running(&attachment->process, task))) {
		add_runner(runners, attachment, task);
		if (!runners->room) {
			put_task_struct(task);
			break;
		}
	}
}

static void find_runners(struct runners *runners)
{
	struct shmgc_attachment *attachment = NULL;
	struct shmgc_heap *heap = runners->heap;

	while (runners->room &&
	       (attachment = shmgc_next_attached(heap, attachment))) {
		if (attachment->scanned_round != heap->scan_round)
			find_in_process(runners, attachment);
		cond_resched();
	}
	shmgc_put_attachment(attachment);
}

/*
 * A process's declared roots must be read before any of its threads. That can
 * take any time, so only that process's address space is held meanwhile.
 */
static void read_declared_roots(struct shmgc_attachment *attachment)
{
	struct shmgc_heap *heap = attachment->heap;

	if (!shmgc_get_mm_for_scan(attachment))
		return;
	shmgc_scan_declared(heap->scan, &attachment->process,
			    &attachment->roots, heap->scan_round);
	shmgc_put_mm_after_scan(attachment);
}

/* A thread that has left its CPU by now can be read without disturbing any. */
static void post(struct runner *runner)
{
	runner->is_posted = shmgc_is_on_cpu(runner->scan.task) &&
			    shmgc_get_mm_for_scan(runner->attachment);
	if (!runner->is_posted)
		return;
	shmgc_begin_scan(&runner->scan);
	shmgc_post_try(&runner->scan);
}

static void await(struct runner *runner)
{
	struct shmgc_scan *scan = &runner->scan;

	gc_note_scan(scan->gc.heap, task_pid_nr(scan->task));
	if (!shmgc_await_try(scan))
		shmgc_accept_scan(scan);
	gc_note_scan(scan->gc.heap, 0);
}

static void shake_hands(struct list_head *list)
{
	struct runner *runner;

	cpus_read_lock();
	list_for_each_entry(runner, list, link)
		post(runner);
	list_for_each_entry(runner, list, link)
		if (runner->is_posted)
			await(runner);
	cpus_read_unlock();

	/* This may detach a process, which must not delay hotplug. */
	list_for_each_entry(runner, list, link)
		if (runner->is_posted)
			shmgc_put_mm_after_scan(runner->attachment);
}

/* The collector calls this once it has begun a round. */
void shmgc_scan_running_threads(struct shmgc_heap *heap)
{
	struct runners runners = {
		.heap = heap,
		.list = LIST_HEAD_INIT(runners.list),
		.room = num_online_cpus(),
	};
	struct runner *runner, *next;

	find_runners(&runners);
	if (list_empty(&runners.list))
		return;
	list_for_each_entry(runner, &runners.list, link)
		read_declared_roots(runner->attachment);
	shake_hands(&runners.list);
	list_for_each_entry_safe(runner, next, &runners.list, link)
		free_runner(heap, runner);
}
