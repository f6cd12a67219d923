/* SPDX-License-Identifier: GPL-2.0 */
/* Attachments: which processes map each heap. */
#ifndef SHMGCD_ATTACH_H
#define SHMGCD_ATTACH_H

#include "connection.h"
#include "heap.h"
#include "scan/state.h"

/* A heap in a process. The registry lock covers it, unless a field says otherwise. */
struct attachment {
	struct list_head link; /* in heap->attachments, until detached */
	struct list_head pid_link,
		pair_link; /* in the tables of attach.c, likewise */
	struct list_head round_link; /* in heap->unscanned, or empty */
	unsigned int refs; /* one for that list, each request and a scan */
	struct heap *heap; /* constant, and referenced */
	u64 number; /* constant; counts the heap's attachments from 1 */
	/* Until a forked child sends SHMGCD_BORN, the connection that it will use. */
	struct connection *unborn;
	struct process process; /* see scan/state.h for its locking */

	/* binding.c keeps this group. */
	int pidfd; /* of the process until it is detached, or -1 if @is_loose */
	bool is_loose;
	struct list_head loose_link;
	u64 start; /* of a loose one's process, or 0 if that is unknown */
	unsigned int nr_holds; /* of process.memory */

	bool writable; /* only ever becomes true; requests read it without the lock */
	u64 scanned; /* the last of heap->scans that has covered it */
	struct core_map *core_map; /* or NULL; under the lock of core.c */
	struct gc_own_roots roots; /* the collector locks this itself */
};

/* The caller of each function below holds the registry lock. */

/* Attaches a process, or adds write access to the attachment that it has. */
int attach(struct heap *heap, pid_t pid, bool writable);
/* Finds an attachment by its heap's id, and takes a reference. NULL if none. */
struct attachment *attachment_get(u64 heap, pid_t pid);
void attachment_put(struct attachment *attachment);
bool has_attachments(pid_t pid);
/*
 * Steps through the attachments of @heap whose numbers are at most @newest. It puts
 * @last, which is NULL at first, and returns the next with a reference, or NULL. It
 * releases the registry lock while it waits for a child to be born. @round, which
 * may be NULL, is told of that wait.
 */
struct attachment *attachment_next(struct heap *heap, struct attachment *last,
				   u64 newest, struct round *round);
/* Drops the process's pins and stops scanning it. A second call does nothing. */
void detach(struct attachment *attachment);

/*
 * A process is gone once its address space is, by exit or by exec. These detach the
 * attachments of gone processes: those of one pid, or of one heap.
 */
void detach_gone(pid_t pid);
void detach_gone_from(const struct heap *heap);
/* Detaches the attachments of @pid whose pidfds show an exit. */
void detach_exited(pid_t pid);
/*
 * Waits until no process that has left @heap keeps an object alive, or until @self
 * is detached too. This releases the registry lock while it waits.
 */
void wait_for_detached(const struct heap *heap, const struct attachment *self);

/* Begins a round, in which each attachment of @heap is unscanned. */
void attachments_begin_round(struct heap *heap);
/*
 * Returns how many unscanned attachments can be taken, or 0 if the round is over. If only
 * unborn children are left, it releases the registry lock while it waits for them.
 */
size_t attachments_await_unscanned(struct heap *heap, struct round *round);
/*
 * Returns the oldest of those, with a reference, or NULL. The caller sets its field
 * scanned once it has been.
 */
struct attachment *attachment_take_unscanned(struct heap *heap);

/* Copies the attachments of a connection's process for the child that it will fork. */
int fork_begin(struct connection *connection);
/* Whether @pid maps the heap of any of those copies. In doubt, the answer is yes. */
bool fork_may_be_mapped_by(const struct connection *connection, pid_t pid);
/* Gives those copies to @child, or detaches them if @child is 0. It cannot fail. */
void fork_end(struct connection *connection, pid_t child);

#endif
