// SPDX-License-Identifier: GPL-2.0
/* Compiles if a task's struct fpu is a member of its thread_struct. */
#include <linux/sched.h>

struct fpstate *probe(struct task_struct *task);

struct fpstate *probe(struct task_struct *task)
{
	return task->thread.fpu.fpstate;
}
