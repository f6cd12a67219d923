/* SPDX-License-Identifier: GPL-2.0 */
/* A thread that traces a child and lets it run, as gdb and strace do. */
#ifndef SELFTESTS_TRACER_H
#define SELFTESTS_TRACER_H

#include <stdatomic.h>

#include "process.h"

struct tracer {
	bool stops_at_calls; /* as strace does, once the child has had a signal */
	/* A signal for the child to get just after each of shmgcd's, or 0. */
	atomic_int chaser;
	atomic_int signals; /* how many shmgcd has sent */
};

extern struct tracer tracer;

/*
 * Calls @spawn_child, which returns a child that it traces, in a new thread that then
 * passes on the child's signals. End the child with kill_child(), since any other wait could
 * take a stop.
 */
pid_t start_tracer(pid_t (*spawn_child)(void));

#endif
