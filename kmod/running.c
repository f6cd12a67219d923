// SPDX-License-Identifier: GPL-2.0
/*
 * Reading a process's memory while its threads run, for the roots that it has
 * declared. The mmap_lock is held for one small read at a time, so that a large
 * table does not hold up the process's own calls of mmap.
 */
#include <linux/delay.h>
#include <linux/pid.h>

#include "attach.h"
#include "gc/gc.h"
#include "gc/host.h"
#include "scan/state.h"
#include "scan/user.h"

#define MIN_NAP_US 32UL
#define MAX_NAP_DOUBLINGS 14U /* to half a second */

static void back_off(struct gc_heap *heap, unsigned int tries)
{
	unsigned long us = MIN_NAP_US << min(tries - 1, MAX_NAP_DOUBLINGS);

	gc_note_obstacle(heap, GC_UNREADABLE);
	/* gc_back_off() sleeps for whole ticks. */
	if (us < jiffies_to_usecs(1))
		usleep_range_state(us, 2 * us, TASK_IDLE);
	else
		gc_back_off(heap, us * NSEC_PER_USEC);
}

int gc_host_read_running(struct gc_scan *scan, void *to, unsigned long from,
			 size_t size, unsigned int tries)
{
	struct shmgc_scan *own = container_of(scan, struct shmgc_scan, gc);
	struct shmgc_process *process = own->process;
	int err;

	if (tries == 1)
		gc_note_scan(scan->heap, pid_nr(process->pid));
	if (tries) {
		back_off(scan->heap, tries);
		if (shmgc_process_has_left(process))
			return -ESRCH;
	}
	if (mmap_read_lock_killable(process->mm))
		return -EFAULT;
	err = shmgc_read_in_mm(own, to, from, size);
	mmap_read_unlock(process->mm);
	if (tries && !err)
		gc_note_scan(scan->heap, 0);
	return err;
}
