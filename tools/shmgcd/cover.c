// SPDX-License-Identifier: GPL-2.0
/*
 * Making a wavefront cover every thread that uses a heap. As a rule it passes every
 * online CPU, and that is all. If it cannot, as in a cpuset, it follows each thread
 * of the heap's processes to wherever that is.
 */
#include "attach.h"
#include "heap.h"
#include "scan/follow.h"
#include "scan/wavefront.h"

/*
 * A process that attaches or is announced later first uses the heap after the
 * wavefront began. Leaving those out keeps a stream of forks from prolonging it.
 */
static void follow_attached(struct heap *heap, struct follower *follower)
{
	struct attachment *attachment = NULL;
	u64 newest;

	mutex_lock(&registry);
	newest = heap->last_attachment;
	while ((attachment = attachment_next(heap, attachment, newest))) {
		mutex_unlock(&registry);
		follow_process(follower, &attachment->process);
		mutex_lock(&registry);
	}
	mutex_unlock(&registry);
}

void gc_host_wavefront(struct gc_host *host)
{
	struct heap *heap = heap_of(host);
	struct follower follower = {
		.heap = heap->gc,
		.is_collector = is_collector_of(heap),
	};

	wavefront_begin(&follower.wavefront);
	if (wavefront_pass_all(&follower.wavefront))
		return;
	follow_attached(heap, &follower);
	free(follower.threads.data);
}
