/* SPDX-License-Identifier: GPL-2.0 */
/* What a pidfd and /proc say about one process or thread. */
#ifndef SHMGCD_BASE_TASK_H
#define SHMGCD_BASE_TASK_H

#include <stdbool.h>
#include <sys/types.h>

bool has_exited(int pidfd);
/* Opens /proc/@task/@file to read. Returns -1, with errno set, on failure. */
int open_proc(pid_t task, const char *file);
/* Opens the stat file of one thread, as open_proc() would. */
int open_stat(pid_t task);
/*
 * Copies out the text of an open stat file from field @n on, counting from 1. On
 * failure it returns false, and the text is empty.
 */
bool read_field(int fd, int n, char *field, size_t size);
/* Opens a task's stat file for one call of read_field(). */
void read_stat_field(pid_t task, int n, char *field, size_t size);
/* Returns a thread's CPU time, in clock ticks, or 0 if that cannot be read. */
unsigned long long ticks_used(pid_t thread);
/*
 * Whether a thread is exiting or dumping core, and so will never run its program
 * again. It is false for a thread that has gone altogether.
 */
bool is_dying(pid_t thread);
/* Says the same, given the text of the flags in the thread's stat file. */
bool has_dying_flags(const char *field);
/* Whether @process has such a thread, be it dying or beyond our right to signal. */
bool has_thread(pid_t process, pid_t thread);
/* A thread of which this is true had not lost its address space before the call. */
bool is_living_thread(pid_t process, pid_t thread);
/* Whether a fatal signal has reached a thread, which has not yet begun to exit. */
bool may_dump_core(pid_t thread);

/* What /proc/PID/stat says of a process. */
struct task_facts {
	unsigned long long start; /* in clock ticks since the boot */
	/* The top of its first thread's stack, or 0 if shmgcd may not trace it. */
	unsigned long stack;
	bool is_forked; /* it is a user's process that has not exec'd since its fork */
	bool is_exiting; /* of its first thread */
	bool is_zombie; /* all its threads have exited */
};

/* Returns 0 or a negative errno. */
int read_facts(pid_t pid, struct task_facts *facts);
/* With the pid, this tells a process from all others. Returns 0 if it cannot be read. */
unsigned long long start_time_of(pid_t pid);

#define MAX_PID_LEVELS 33 /* the kernel's limit */

/*
 * Reads the id of @pid in each PID namespace, from shmgcd's down to its own. Returns how
 * many there are, or -1. A kernel without such namespaces lists none.
 */
int read_ids(pid_t pid, pid_t *ids);

#endif
