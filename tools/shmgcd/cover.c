// SPDX-License-Identifier: GPL-2.0
/*
 * Making a wavefront cover every thread that uses a heap. As a rule it passes every
 * online CPU, and that is all. If it cannot, as in a cpuset, or should not, as on a
 * machine with isolated CPUs, it follows each thread of the heap's processes to
 * wherever that is.
 */
#include "attach.h"
#include "base/overlap.h"
#include "binding.h"
#include "heap.h"
#include "scan/follow.h"
#include "scan/round.h"
#include "scan/wavefront.h"

/* A walk over the attachments of a heap, whose steps may overlap. */
struct walk {
	/* These are constant. */
	struct heap *heap;
	struct follower *follower;
	u64 newest; /* the number of the last attachment to follow */

	/* Covers the fields below, and is taken before the registry lock. */
	struct mutex lock;
	struct attachment
		*last; /* the one that was taken last, with a reference */
	bool ended;
};

/* Returns the next attachment with a reference, or NULL. */
static struct attachment *take_next(struct walk *walk)
{
	struct follower *follower = walk->follower;
	struct attachment *next = NULL;

	mutex_lock(&walk->lock);
	mutex_lock(&registry);
	if (!walk->ended)
		next = attachment_next(
			walk->heap, walk->last, walk->newest,
			follower->is_collector ? &follower->round : NULL);
	if (next) {
		next->refs++;
		memory_hold(next);
	}
	walk->last = next;
	walk->ended = !next;
	mutex_unlock(&registry);
	mutex_unlock(&walk->lock);
	return next;
}

static void follow_next(size_t index, void *arg)
{
	struct walk *walk = arg;
	struct attachment *attachment = take_next(walk);

	if (!attachment)
		return;
	follow_process(walk->follower, &attachment->process);
	mutex_lock(&registry);
	memory_unhold(attachment);
	attachment_put(attachment);
	mutex_unlock(&registry);
}

/*
 * A process that attaches or is announced later first uses the heap after the
 * wavefront began. Leaving those out keeps a stream of forks from prolonging it.
 */
static void follow_attached(struct heap *heap, struct follower *follower)
{
	struct walk walk = { .heap = heap, .follower = follower };
	struct list_head *link;
	size_t count = 0;

	mutex_init(&walk.lock);
	mutex_lock(&registry);
	walk.newest = heap->last_attachment;
	list_for_each(link, &heap->attachments)
		count++;
	mutex_unlock(&registry);
	overlap_for_each(count, follow_next, &walk);
	mutex_lock(&registry);
	if (walk.last)
		attachment_put(walk.last);
	mutex_unlock(&registry);
}

void gc_host_wavefront(struct gc_host *host)
{
	struct heap *heap = heap_of(host);
	struct follower follower = { .is_collector = is_collector_of(heap) };

	wavefront_begin(&follower.wavefront);
	if (wavefront_pass_all(&follower.wavefront))
		return;
	round_init(&follower.round, heap->gc);
	follow_attached(heap, &follower);
}
