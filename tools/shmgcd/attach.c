// SPDX-License-Identifier: GPL-2.0
/*
 * Attachments: which processes map a heap, how a fork, an exit or an exec changes
 * that, and the loop that scans them all for a view.
 */
#include "attach.h"
#include "base/task.h"
#include "heap.h"
#include "private/pidfd.h"
#include "save.h"
#include "scan/inspect.h"
#include "scan/locate.h"
#include "scan/process.h"
#include "server.h"

#define STAT_START_STACK 28 /* the field's number in /proc/PID/stat */

/* The registry lock covers the list, and is the mutex of both conditions. */
static LIST_HEAD(attachments);
static pthread_cond_t fork_ended = PTHREAD_COND_INITIALIZER;
static pthread_cond_t attachment_ended = PTHREAD_COND_INITIALIZER;

static unsigned long read_start_stack(pid_t pid)
{
	char field[24];

	read_stat_field(pid, STAT_START_STACK, field, sizeof(field));
	return strtoul(field, NULL, 10);
}

/*
 * Binds an attachment to its process. Opening a process's memory takes the same
 * right as tracing it, so this returns -EPERM if shmgcd could not scan it.
 */
static int bind_to_process(struct attachment *attachment, pid_t pid)
{
	int err;

	attachment->pidfd = pidfd_open(pid, 0);
	if (attachment->pidfd >= 0)
		attachment->process.memory = open_proc(pid, "mem");
	if (attachment->process.memory < 0)
		return errno == EMFILE || errno == ENFILE ? -errno : -EPERM;
	attachment->process.first_stack_end = read_start_stack(pid);
	if (!attachment->process.first_stack_end)
		return -EPERM;
	err = server_watch(attachment->pidfd, pid);
	if (err)
		return err;
	attachment->process.pid = pid;
	attachment->unborn = NULL;
	return 0;
}

static struct attachment *new_attachment(struct heap *heap)
{
	struct attachment *attachment = calloc(1, sizeof(*attachment));

	if (!attachment)
		return NULL;
	attachment->refs = 1;
	attachment->heap = heap;
	attachment->number = ++heap->last_attachment;
	attachment->pidfd = -1;
	attachment->process.memory = -1;
	heap->refs++;
	/*
	 * A child is counted at once, since fork may return before the child runs.
	 */
	gc_note_processes(heap->gc, 1);
	/* Oldest first: once a parent is scanned, its new children need no scan. */
	list_add_tail(&attachment->link, &attachments);
	return attachment;
}

/*
 * The pins are dropped again here, as a request that was under way during detach()
 * may have added some.
 */
void attachment_put(struct attachment *attachment)
{
	if (--attachment->refs)
		return;
	gc_own_roots_drop(attachment->heap->gc, &attachment->roots);
	gc_schedule_idle_collection(attachment->heap->gc);
	if (attachment->process.memory >= 0)
		close(attachment->process.memory);
	stat_files_free(&attachment->process.stat_files);
	attachment->heap->nr_detached--;
	pthread_cond_broadcast(&attachment_ended);
	heap_put(attachment->heap);
	free(attachment);
}

void detach(struct attachment *attachment)
{
	if (list_empty(&attachment->link))
		return;
	list_del_init(&attachment->link);
	WRITE_ONCE(attachment->process.detached, true);
	attachment->heap->nr_detached++;
	pthread_cond_broadcast(&attachment_ended);
	gc_own_roots_drop(attachment->heap->gc, &attachment->roots);
	gc_note_processes(attachment->heap->gc, -1);
	if (attachment->pidfd >= 0)
		close(attachment->pidfd);
	attachment_put(attachment);
}

static void detach_if_gone(struct attachment *attachment)
{
	if (!attachment->unborn && has_lost_memory(&attachment->process))
		detach(attachment);
}

void detach_gone(pid_t pid)
{
	struct attachment *attachment, *next;

	list_for_each_entry_safe(attachment, next, &attachments, link)
		if (attachment->process.pid == pid)
			detach_if_gone(attachment);
}

/* The main loop may not have seen an exit yet, and is never told of an exec. */
void detach_gone_from(const struct heap *heap)
{
	struct attachment *attachment, *next;

	list_for_each_entry_safe(attachment, next, &attachments, link)
		if (attachment->heap == heap)
			detach_if_gone(attachment);
}

void detach_gone_from_heaps_of(uid_t user)
{
	struct attachment *attachment, *next;

	list_for_each_entry_safe(attachment, next, &attachments, link)
		if (gc_user(attachment->heap->gc) == user)
			detach_if_gone(attachment);
}

/* A request can outlive its process, and have a temporary root meanwhile. */
void wait_for_detached(const struct heap *heap, const struct attachment *self)
{
	detach_gone_from(heap);
	while (heap->nr_detached && !list_empty(&self->link))
		pthread_cond_wait(&attachment_ended, &registry.mutex);
}

/* @pid may belong to a new process by now, so each pidfd is tested. */
void detach_exited(pid_t pid)
{
	struct attachment *attachment, *next;

	list_for_each_entry_safe(attachment, next, &attachments, link)
		if (attachment->process.pid == pid &&
		    has_exited(attachment->pidfd))
			detach(attachment);
}

static struct attachment *find_attachment(u64 heap, pid_t pid)
{
	struct attachment *attachment;

	list_for_each_entry(attachment, &attachments, link)
		if (attachment->process.pid == pid &&
		    attachment->heap->id == heap && !attachment->unborn)
			return attachment;
	return NULL;
}

struct attachment *attachment_get(u64 heap, pid_t pid)
{
	struct attachment *attachment = find_attachment(heap, pid);

	if (attachment)
		attachment->refs++;
	return attachment;
}

/* @last may have left the list, and then the search starts over. */
static struct attachment *find_next(struct heap *heap, struct attachment *last)
{
	struct list_head *at = last && !list_empty(&last->link) ? &last->link :
								  &attachments;
	struct attachment *next;

	for (; (next = list_after(at, &attachments, next, link));
	     at = &next->link)
		if (next->heap == heap &&
		    (!last || next->number > last->number))
			break;
	return next;
}

struct attachment *attachment_next(struct heap *heap, struct attachment *last,
				   u64 newest)
{
	struct attachment *next;

	while ((next = find_next(heap, last)) && next->number <= newest &&
	       next->unborn)
		pthread_cond_wait(&fork_ended, &registry.mutex);
	if (next && next->number > newest)
		next = NULL;
	if (next)
		next->refs++;
	if (last)
		attachment_put(last);
	return next;
}

/* A process that attaches has no pointers yet, so the current round skips it. */
int attach(struct heap *heap, pid_t pid, bool writable)
{
	struct attachment *attachment = attachment_get(heap->id, pid);
	int err;

	if (attachment) {
		attachment->writable |= writable;
		attachment_put(attachment);
		return 0;
	}
	attachment = new_attachment(heap);
	if (!attachment)
		return -ENOMEM;
	attachment->writable = writable;
	attachment->scanned = heap->scans;
	err = bind_to_process(attachment, pid);
	if (err)
		detach(attachment);
	return err;
}

/* The child needs a scan in the current round unless its parent has had one. */
int fork_begin(struct connection *connection)
{
	struct attachment *parent, *child;

	connection->forking = true;
	list_for_each_entry(parent, &attachments, link) {
		if (parent->unborn ||
		    parent->process.pid != connection->credentials.peer.pid)
			continue;
		child = new_attachment(parent->heap);
		if (!child)
			return -ENOMEM;
		child->unborn = connection;
		child->process.stacks_offset = parent->process.stacks_offset;
		child->process.threads = parent->process.threads;
		child->writable = parent->writable;
		child->scanned = parent->scanned;
		gc_own_roots_inherit(child->heap->gc, &child->roots,
				     &parent->roots);
	}
	return 0;
}

/*
 * Copies of the library that share no state each announce a fork. The child then keeps
 * the attachments of the first to send SHMGCD_BORN, which was the last to announce it.
 */
int fork_end(struct connection *connection, pid_t child)
{
	struct attachment *attachment, *next;
	int err = child ? 0 : -ESRCH;

	connection->forking = false;
	list_for_each_entry_safe(attachment, next, &attachments, link) {
		if (attachment->unborn != connection)
			continue;
		if (child && find_attachment(attachment->heap->id, child)) {
			detach(attachment);
			continue;
		}
		err = err ?: bind_to_process(attachment, child);
		if (err)
			detach(attachment);
	}
	pthread_cond_broadcast(&fork_ended);
	return err;
}

/*
 * Returns the next attachment that needs a scan in this round, with a reference, or
 * NULL if none does. If only unborn children do, this waits for their forks to end.
 */
static struct attachment *get_next_unscanned(struct heap *heap)
{
	struct attachment *attachment;
	bool unborn;

	do {
		unborn = false;
		list_for_each_entry(attachment, &attachments, link) {
			if (attachment->heap != heap ||
			    attachment->scanned == heap->scans)
				continue;
			if (!attachment->unborn) {
				attachment->refs++;
				return attachment;
			}
			unborn = true;
		}
	} while (unborn && !pthread_cond_wait(&fork_ended, &registry.mutex));
	return NULL;
}

/* The caller has a reference, and does not hold the registry lock. */
static void scan_attachment(struct attachment *attachment)
{
	struct heap *heap = attachment->heap;

	if (!scan_process(heap->scan, &attachment->process, &attachment->roots,
			  heap->scans)) {
		mutex_lock(&registry);
		detach(attachment);
		mutex_unlock(&registry);
	}
	/* NOLINTNEXTLINE(*Malloc): the caller's reference outlasts detach(). */
	census_scanned(attachment);
}

/*
 * Runs a round. The caller holds the registry lock, which is dropped for each call of
 * @visit.
 */
static void visit_attachments(struct heap *heap,
			      void (*visit)(struct attachment *attachment))
{
	struct attachment *attachment;

	heap->scans++;
	while ((attachment = get_next_unscanned(heap))) {
		mutex_unlock(&registry);
		visit(attachment);
		mutex_lock(&registry);
		attachment->scanned = heap->scans;
		attachment_put(attachment);
	}
}

void gc_host_scan_threads(struct gc_host *host)
{
	struct heap *heap = heap_of(host);

	mutex_lock(&registry);
	if (!gc_census_under_way(heap->gc))
		snoop_unread_replies(heap);
	visit_attachments(heap, scan_attachment);
	mutex_unlock(&registry);
}

static void inspect_attachment(struct attachment *attachment)
{
	inspect_process(attachment->heap->gc, &attachment->process, true);
}

void gc_host_inspect_all(struct gc_host *host)
{
	mutex_lock(&registry);
	visit_attachments(heap_of(host), inspect_attachment);
	mutex_unlock(&registry);
}
