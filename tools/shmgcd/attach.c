// SPDX-License-Identifier: GPL-2.0
/* Attachments: which processes map a heap, and which the view has yet to scan. */
#include <sys/pidfd.h>

#include "shmgcd.h"

#define STAT_START_STACK 28 /* its place in /proc/PID/stat */

static LIST_HEAD(attachments);
static pthread_cond_t fork_ended = PTHREAD_COND_INITIALIZER;
static pthread_cond_t attachment_ended = PTHREAD_COND_INITIALIZER;

static unsigned long read_start_stack(pid_t pid)
{
	char field[24];

	read_stat_field(pid, STAT_START_STACK, field, sizeof(field));
	return strtoul(field, NULL, 10);
}

/* Opening its memory takes the same right as tracing it. EPERM if we lack that. */
static int give_birth(struct attachment *attachment, pid_t pid)
{
	int err;

	attachment->pidfd = pidfd_open(pid, 0);
	if (attachment->pidfd >= 0)
		attachment->memory = open_proc(pid, "mem");
	if (attachment->memory < 0)
		return errno == EMFILE || errno == ENFILE ? -errno : -EPERM;
	attachment->first_stack_end = read_start_stack(pid);
	if (!attachment->first_stack_end)
		return -EPERM;
	err = wavefront_cover(pid) ?: server_watch(attachment->pidfd, pid);
	if (err)
		return err;
	attachment->pid = pid;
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
	attachment->pidfd = -1;
	attachment->memory = -1;
	heap->refs++;
	/* A child counts from its parent's fork, which may return before it runs. */
	gc_note_processes(heap->gc, 1);
	/* Oldest first, so that a parent is scanned before it has forked much more. */
	list_add_tail(&attachment->link, &attachments);
	return attachment;
}

/* A request that was under way may have added pins, so they go last. */
void attachment_put(struct attachment *attachment)
{
	if (--attachment->refs)
		return;
	gc_pins_drop(attachment->heap->gc, &attachment->pins);
	gc_schedule_idle_collection(attachment->heap->gc);
	if (attachment->memory >= 0)
		close(attachment->memory);
	attachment->heap->lingering--;
	pthread_cond_broadcast(&attachment_ended);
	heap_put(attachment->heap);
	free(attachment);
}

void detach(struct attachment *attachment)
{
	if (list_empty(&attachment->link))
		return;
	list_del_init(&attachment->link);
	attachment->heap->lingering++;
	pthread_cond_broadcast(&attachment_ended);
	gc_pins_drop(attachment->heap->gc, &attachment->pins);
	gc_note_processes(attachment->heap->gc, -1);
	if (attachment->pidfd >= 0)
		close(attachment->pidfd);
	attachment_put(attachment);
}

/* A read finds the end of the file once the address space has gone. */
static bool is_gone(const struct attachment *attachment)
{
	char byte;

	return !attachment->unborn && !pread(attachment->memory, &byte, 1, 0);
}

void detach_if_gone(struct attachment *attachment)
{
	if (is_gone(attachment))
		detach(attachment);
}

/* Looks for an exit or an exec. */
void detach_gone(pid_t pid)
{
	struct attachment *attachment, *next;

	list_for_each_entry_safe(attachment, next, &attachments, link)
		if (attachment->pid == pid)
			detach_if_gone(attachment);
}

/* The news of an exit may still be on its way, and an exec sends none. */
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

/* A request can outlive its process, and hold an object for it meanwhile. */
void wait_for_the_gone(const struct heap *heap, const struct attachment *self)
{
	detach_gone_from(heap);
	while (heap->lingering && !list_empty(&self->link))
		pthread_cond_wait(&attachment_ended, &registry.mutex);
}

/* @pid may have exited, or be another process by now. */
void detach_exited(pid_t pid)
{
	struct attachment *attachment, *next;

	list_for_each_entry_safe(attachment, next, &attachments, link)
		if (attachment->pid == pid && has_exited(attachment->pidfd))
			detach(attachment);
}

static struct attachment *find_attachment(u64 heap, pid_t pid)
{
	struct attachment *attachment;

	list_for_each_entry(attachment, &attachments, link)
		if (attachment->pid == pid && attachment->heap->id == heap &&
		    !attachment->unborn)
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

/* A process that attaches holds nothing yet, so the current view needs no scan. */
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
	err = give_birth(attachment, pid);
	if (err)
		detach(attachment);
	return err;
}

/* The child needs a scan unless its parent has had this view's already. */
int fork_begin(struct connection *connection)
{
	struct attachment *parent, *child;

	connection->forking = true;
	list_for_each_entry(parent, &attachments, link) {
		if (parent->unborn ||
		    parent->pid != connection->credentials.peer.pid)
			continue;
		child = new_attachment(parent->heap);
		if (!child)
			return -ENOMEM;
		child->unborn = connection;
		child->stacks_offset = parent->stacks_offset;
		child->writable = parent->writable;
		child->scanned = parent->scanned;
		gc_pins_inherit(child->heap->gc, &child->pins, &parent->pins);
	}
	return 0;
}

static int adopt(struct attachment *attachment, pid_t child)
{
	if (find_attachment(attachment->heap->id, child))
		return -EINVAL;
	return give_birth(attachment, child);
}

/* A @child of 0 says that the fork came to nothing. */
int fork_end(struct connection *connection, pid_t child)
{
	struct attachment *attachment, *next;
	int err = child ? 0 : -ESRCH;

	connection->forking = false;
	list_for_each_entry_safe(attachment, next, &attachments, link) {
		if (attachment->unborn != connection)
			continue;
		err = err ?: adopt(attachment, child);
		if (err)
			detach(attachment);
	}
	pthread_cond_broadcast(&fork_ended);
	return err;
}

/* Waits for children that are owed a scan to be born. NULL if none is owed. */
struct attachment *attachment_next_owed(struct heap *heap)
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
