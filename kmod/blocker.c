// SPDX-License-Identifier: GPL-2.0
/* Describing the thread that a heap's collector is waiting to scan. */
#include <linux/mmap_lock.h>
#include <linux/pid_namespace.h>
#include <linux/sched/task.h>

#include "gc/host.h"

/* The collector waits for the mmap_lock where it cannot note an obstacle. */
static bool has_locked_memory(struct task_struct *task)
{
	bool locked;

	task_lock(task);
	locked = task->mm && mmap_lock_is_contended(task->mm);
	task_unlock(task);
	return locked;
}

/* A tracer is no obstacle to the module, so none is named. */
bool gc_host_describe_blocker(struct gc_host *host, struct gc_blocker *blocker)
{
	struct task_struct *task;

	rcu_read_lock();
	task = pid_task(find_pid_ns(blocker->id, &init_pid_ns), PIDTYPE_PID);
	if (task)
		get_task_struct(task);
	rcu_read_unlock();
	if (!task)
		return false;
	blocker->thread.id = task_pid_vnr(task);
	blocker->process = task_tgid_vnr(task);
	blocker->is_foreign = !blocker->thread.id;
	get_task_comm(blocker->thread.name, task);
	if (!blocker->obstacle && has_locked_memory(task))
		blocker->obstacle = GC_MEMORY_LOCKED;
	put_task_struct(task);
	return true;
}

/* A request runs in its caller's thread. */
bool gc_host_caller_is_stopped(void)
{
	return false;
}
