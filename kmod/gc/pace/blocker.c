// SPDX-License-Identifier: GPL-2.0
/*
 * The blocker: a thread that the collector has been unable to scan for a while, so that
 * nothing is freed. The collector notes only which thread it is trying, and why a try
 * failed. Whoever wants to know more asks the host, and so gets the facts of that
 * moment. await.c decides when to give up because of them.
 */
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/host.h"
#include "gc/pace/blocker.h"

void gc_blockage_init(struct gc_heap *heap)
{
	mutex_init(&heap->blockage.lock);
	init_waitqueue_head(&heap->blockage.retry);
}

void gc_note_obstacle(struct gc_heap *heap, enum gc_obstacle obstacle)
{
	struct gc_blockage *blockage = &heap->blockage;

	mutex_lock(&blockage->lock);
	if (!blockage->noted || blockage->noted_scan != heap->stats.scan_since)
		blockage->noted_since = gc_host_now();
	blockage->noted = obstacle;
	blockage->noted_scan = heap->stats.scan_since;
	WRITE_ONCE(blockage->failed_at, gc_host_now());
	mutex_unlock(&blockage->lock);
	if (atomic_read(&blockage->waiters))
		wake_up_all(&heap->pacer.progress);
}

void gc_back_off(struct gc_heap *heap, u64 ns)
{
	struct gc_blockage *blockage = &heap->blockage;
	u64 start = gc_host_now();

	gc_host_nap(blockage->retry,
		    (u64)atomic64_read(&blockage->asked_at) >= start, ns);
}

u64 gc_blocked_by(struct gc_heap *heap, u64 *since)
{
	/* Pairs with gc_note_scan(): scan_since is not an earlier thread's. */
	u64 thread = smp_load_acquire(&heap->stats.scan_thread);

	*since = READ_ONCE(heap->stats.scan_since);
	return gc_host_now() > *since + GC_BLOCKED_AFTER_NS ? thread : 0;
}

/* A task chooses its own name, which must not be able to break a line or a terminal. */
static void make_printable(char *name)
{
	for (; *name; name++)
		if (*name < ' ' || *name > '~' || *name == '"')
			*name = '?';
}

bool gc_find_blocker(struct gc_heap *heap, struct gc_blocker *blocker)
{
	struct gc_blockage *blockage = &heap->blockage;
	u64 since;

	memset(blocker, 0, sizeof(*blocker));
	blocker->id = gc_blocked_by(heap, &blocker->scan_since);
	if (!blocker->id)
		return false;
	mutex_lock(&blockage->lock);
	if (blockage->noted && blockage->noted_scan == blocker->scan_since) {
		blocker->obstacle = blockage->noted;
		blocker->since = blockage->noted_since;
	}
	mutex_unlock(&blockage->lock);

	if (!gc_host_describe_blocker(&heap->host, blocker))
		return false;
	make_printable(blocker->thread.name);
	make_printable(blocker->tracer.name);
	return gc_blocked_by(heap, &since) == blocker->id &&
	       since == blocker->scan_since;
}

/* Each follows the thread's name. */
static const char *const explanations[GC_NR_OBSTACLES] = {
	[GC_NO_OBSTACLE] = "has yet to be read",
	[GC_TRACED] = "cannot be paused by shmgcd; detach that tracer",
	[GC_UNTRACEABLE] =
		"may not be traced by shmgcd, as after setuid or PR_SET_DUMPABLE; end it, or run shmgcd as root",
	[GC_FROZEN] = "is in a frozen cgroup; thaw that",
	[GC_IN_VFORK] =
		"is waiting for the child of a vfork or posix_spawn; let the child exec or exit",
	[GC_AWAITS_PAGER] =
		"is waiting for a page from userfaultfd; supply the page",
	[GC_UNINTERRUPTIBLE] =
		"is in an uninterruptible sleep; /proc/PID/stack shows where",
	[GC_IN_KERNEL] =
		"keeps running in a system call, as one does that needs a page from userfaultfd; let the call end",
	[GC_FORKING] = "has begun a fork that has not ended",
	[GC_STOPPED_IN_FORK] =
		"is stopped in the middle of a fork; let it continue",
	[GC_UNREADABLE] =
		"has a stack or a declared root that cannot be read, as behind userfaultfd or a stalled file system; make it readable, or end the process",
	[GC_MEMORY_LOCKED] =
		"cannot be read while another call has its address space locked",
	[GC_TOO_DEEP] =
		"has more stack in use than can be read while it runs; let it sleep, or use less",
	[GC_HOST_IS_SHORT] =
		"cannot be read, as shmgcd is out of descriptors or memory; raise its limits",
};

#define ADD(...)                                                        \
	(length += snprintf(text + length, SHMGC_BLOCKER_TEXT - length, \
			    __VA_ARGS__))

/* Every part has a bounded length, and together they fit. */
int gc_explain_blocker(const struct gc_blocker *blocker, char *text)
{
	const struct gc_task *thread = &blocker->thread;
	const struct gc_task *tracer = &blocker->tracer;
	int length = 0;

	if (blocker->is_foreign)
		ADD("a thread in another PID namespace");
	else if (!blocker->process)
		ADD("thread %u", thread->id);
	else
		ADD("thread %u \"%s\" of process %u", thread->id, thread->name,
		    blocker->process);
	if (tracer->id)
		ADD(" is traced by process %u \"%s\", and", tracer->id,
		    tracer->name);
	else if (blocker->obstacle == GC_TRACED)
		ADD(" is traced by an unknown process, and");
	if (blocker->is_out_of_reach)
		ADD(" runs on a CPU that shmgcd may not use, and");
	ADD(" %s", explanations[blocker->obstacle]);
	return length;
}
