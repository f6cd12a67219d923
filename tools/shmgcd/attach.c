// SPDX-License-Identifier: GPL-2.0
/*
 * Attachments: which processes map a heap, how a fork, an exit or an exec changes
 * that, and which of them a round has yet to scan.
 */
#include "attach.h"
#include "base/buckets.h"
#include "base/maps.h"
#include "base/task.h"
#include "binding.h"
#include "core.h"
#include "heap.h"
#include "scan/locate.h"
#include "scan/parked.h"
#include "scan/process.h"
#include "scan/round.h"
#include "scan/space.h"

/*
 * The registry lock covers the tables, and is the mutex of both conditions. An attachment
 * that has no process yet is in by_pid under 0, and is not in by_pair.
 */
static struct buckets by_pid;
static struct buckets by_pair; /* by the sum of its heap's id and its pid */
static pthread_cond_t fork_ended = PTHREAD_COND_INITIALIZER;
static pthread_cond_t attachment_ended = PTHREAD_COND_INITIALIZER;

static void list_by_pid(struct attachment *attachment, pid_t pid)
{
	attachment->process.pid = pid;
	attachment->unborn = NULL;
	list_move_tail(&attachment->pid_link, bucket_of(&by_pid, pid));
	list_add(&attachment->pair_link,
		 bucket_of(&by_pair, attachment->heap->id + pid));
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
	mutex_init(&attachment->process.parked.lock);
	heap->refs++;
	/*
	 * A child is counted at once, since fork may return before the child runs.
	 */
	gc_note_processes(heap->gc, 1);
	/* Oldest first: once a parent is scanned, its new children need no scan. */
	list_add_tail(&attachment->link, &heap->attachments);
	list_add_tail(&attachment->pid_link, bucket_of(&by_pid, 0));
	INIT_LIST_HEAD(&attachment->pair_link);
	INIT_LIST_HEAD(&attachment->round_link);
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
	space_put(attachment->process.space);
	stat_files_free(&attachment->process.stat_files);
	parked_free(&attachment->process.parked);
	core_map_free(attachment);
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
	list_del(&attachment->pid_link);
	list_del(&attachment->pair_link);
	list_del(&attachment->round_link);
	WRITE_ONCE(attachment->process.detached, true);
	attachment->heap->nr_detached++;
	pthread_cond_broadcast(&attachment_ended);
	gc_own_roots_drop(attachment->heap->gc, &attachment->roots);
	gc_note_processes(attachment->heap->gc, -1);
	unbind(attachment);
	attachment_put(attachment);
}

/* Returns whether it did. */
static bool detach_if_gone(struct attachment *attachment)
{
	bool gone = !attachment->unborn && is_unbound(attachment);

	if (gone)
		detach(attachment);
	return gone;
}

/*
 * Every open calls this, so it must not test each heap of the process. The attachments
 * are oldest first, and so the gone ones come first. If a sharer keeps an earlier address
 * space of the pid alive, they may come last instead.
 */
void detach_gone(pid_t pid)
{
	struct list_head *list = bucket_of(&by_pid, pid), *at = list;
	struct attachment *attachment;

	/* NOLINTBEGIN(*Malloc): an attachment leaves the list before it is freed. */
	while ((attachment = list_after(at, list, attachment, pid_link)))
		if (attachment->process.pid != pid)
			at = at->next;
		else if (!detach_if_gone(attachment))
			break;
	at = list;
	while ((attachment = list_before(at, list, attachment, pid_link)))
		if (attachment->process.pid != pid)
			at = at->prev;
		else if (!detach_if_gone(attachment))
			break;
	/* NOLINTEND(*Malloc) */
}

/*
 * The main loop may not have seen an exit yet, and is never told of an exec. A heap that
 * loses its last reference here is not freed until the registry lock is released.
 */
void detach_gone_from(const struct heap *heap)
{
	struct attachment *attachment, *next;

	list_for_each_entry_safe(attachment, next, &heap->attachments, link)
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
	struct list_head *list = bucket_of(&by_pid, pid);
	struct attachment *attachment, *next;

	list_for_each_entry_safe(attachment, next, list, pid_link)
		if (attachment->process.pid == pid &&
		    has_exited(attachment->pidfd))
			detach(attachment);
}

static struct attachment *find_attachment(u64 heap, pid_t pid)
{
	struct list_head *list = bucket_of(&by_pair, heap + pid);
	struct attachment *attachment;

	list_for_each_entry(attachment, list, pair_link)
		if (attachment->process.pid == pid &&
		    attachment->heap->id == heap)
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

bool has_attachments(pid_t pid)
{
	struct list_head *list = bucket_of(&by_pid, pid);
	struct attachment *attachment;

	list_for_each_entry(attachment, list, pid_link)
		if (attachment->process.pid == pid)
			return true;
	return false;
}

/* @last may have left the list, and then the search starts over. */
static struct attachment *find_next(struct heap *heap, struct attachment *last)
{
	struct list_head *list = &heap->attachments;
	struct list_head *at = last && !list_empty(&last->link) ? &last->link :
								  list;
	struct attachment *next;

	for (; (next = list_after(at, list, next, link)); at = &next->link)
		if (!last || next->number > last->number)
			break;
	return next;
}

/* Waits until @child is born or detached. Meanwhile any @round awaits its parent. */
static void await_birth(struct attachment *child, struct round *round)
{
	pid_t parent = child->unborn->credentials.peer.pid;
	struct awaited awaited;

	child->refs++;
	if (round) {
		round_await(round, &awaited, parent);
		round_note_obstacle(round, parent, GC_FORKING);
	}
	while (child->unborn && !list_empty(&child->link))
		pthread_cond_wait(&fork_ended, &registry.mutex);
	if (round)
		round_end_wait(round, &awaited);
	attachment_put(child);
}

struct attachment *attachment_next(struct heap *heap, struct attachment *last,
				   u64 newest, struct round *round)
{
	struct attachment *next;

	while ((next = find_next(heap, last)) && next->number <= newest &&
	       next->unborn)
		await_birth(next, round);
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
	attachment->process.space = space_get(pid, false);
	err = attachment->process.space ? bind_opener(attachment, pid) :
					  -ENOMEM;
	if (err)
		detach(attachment);
	else
		list_by_pid(attachment, pid);
	return err;
}

/* The child needs a scan in the current round unless its parent has had one. */
int fork_begin(struct connection *connection)
{
	pid_t pid = connection->credentials.peer.pid;
	struct list_head *list = bucket_of(&by_pid, pid);
	struct attachment *parent, *child;

	connection->forking = true;
	list_for_each_entry(parent, list, pid_link) {
		if (parent->unborn || parent->process.pid != pid)
			continue;
		child = new_attachment(parent->heap);
		if (!child)
			return -ENOMEM;
		child->unborn = connection;
		child->process.stacks_offset = parent->process.stacks_offset;
		child->process.threads = parent->process.threads;
		child->process.parking = READ_ONCE(parent->process.parking);
		child->process.first_stack_end =
			parent->process.first_stack_end;
		child->writable = parent->writable;
		child->scanned = parent->scanned;
		if (child->scanned != child->heap->scans)
			list_add_tail(&child->round_link,
				      &child->heap->unscanned);
		gc_own_roots_inherit(child->heap->gc, &child->roots,
				     &parent->roots);
	}
	return 0;
}

bool fork_may_be_mapped_by(const struct connection *connection, pid_t pid)
{
	const struct attachment *attachment;

	list_for_each_entry(attachment, bucket_of(&by_pid, 0), pid_link)
		if (attachment->unborn == connection &&
		    may_map_file(pid, gc_layout(attachment->heap->gc)->base,
				 attachment->heap->host->fd))
			return true;
	return false;
}

/* The child exists by now, so a lack of memory can only be waited out. */
static void give_to_child(struct attachment *attachment, pid_t child)
{
	while (!(attachment->process.space = space_get(child, true)))
		gc_host_pause();
	bind_child(attachment, child);
	list_by_pid(attachment, child);
}

/*
 * Copies of the library that share no state each announce a fork. The child then keeps
 * the attachments of the first to send SHMGCD_BORN, which was the last to announce it.
 */
void fork_end(struct connection *connection, pid_t child)
{
	struct list_head *unborn = bucket_of(&by_pid, 0);
	struct attachment *attachment, *next;

	connection->forking = false;
	list_for_each_entry_safe(attachment, next, unborn, pid_link) {
		if (attachment->unborn != connection)
			continue;
		if (!child || find_attachment(attachment->heap->id, child))
			detach(attachment);
		else
			give_to_child(attachment, child);
	}
	pthread_cond_broadcast(&fork_ended);
}

void attachments_begin_round(struct heap *heap)
{
	struct attachment *attachment;

	heap->scans++;
	list_for_each_entry(attachment, &heap->attachments, link)
		list_add_tail(&attachment->round_link, &heap->unscanned);
}

size_t attachments_await_unscanned(struct heap *heap, struct round *round)
{
	struct attachment *attachment;
	size_t born = 0;

	while (!list_empty(&heap->unscanned)) {
		list_for_each_entry(attachment, &heap->unscanned, round_link)
			born += !attachment->unborn;
		if (born)
			break;
		await_birth(list_first_entry(&heap->unscanned,
					     struct attachment, round_link),
			    round);
	}
	return born;
}

struct attachment *attachment_take_unscanned(struct heap *heap)
{
	struct attachment *attachment;

	list_for_each_entry(attachment, &heap->unscanned, round_link)
		if (!attachment->unborn) {
			list_del_init(&attachment->round_link);
			attachment->refs++;
			break;
		}
	return attachment;
}
