// SPDX-License-Identifier: GPL-2.0
/* Helpers for the tests of queues and of event loops. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>

#include "queues.h"

void publish_queue(void)
{
	struct shmgc_queue *queue = shmgc_queue_new(heap);

	CHECK(queue);
	publish("queue", queue);
}

void enqueue(struct shmgc_queue *queue, void *value)
{
	CHECK(!shmgc_queue_push(heap, queue, value));
}

bool is_asleep(pid_t task)
{
	int call = atoi(task_syscall(task) ?: "");

	/* A poll that a stop has interrupted goes on as restart_syscall. */
	return (call == SYS_futex || call == SYS_poll ||
		call == SYS_restart_syscall) &&
	       task_state(task) == 'S';
}
