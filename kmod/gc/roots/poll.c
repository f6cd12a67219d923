// SPDX-License-Identifier: GPL-2.0
/* Polling the stacks, for idle collections and for a census. */
#include "gc/base/state.h"
#include "gc/host.h"
#include "gc/roots/poll.h"
#include "gc/view/snoop.h"

/* No refill is delayed during a scan, so those that are being delayed are let go. */
static void set_polling(struct gc_heap *heap, bool on)
{
	WRITE_ONCE(heap->stacks.polling, on);
	wake_up_all(&heap->pacer.progress);
}

u64 gc_poll_stacks(struct gc_heap *heap)
{
	gc_reset_stack_digest(heap);
	set_polling(heap, true);
	gc_host_scan_threads(&heap->host);
	set_polling(heap, false);
	gc_snoop_discard(heap);
	return atomic64_read(&heap->stacks.digest);
}

void gc_poll_locals(struct gc_heap *heap)
{
	heap->stacks.only_locals = true;
	gc_poll_stacks(heap);
	heap->stacks.only_locals = false;
}
