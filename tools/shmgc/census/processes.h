/* SPDX-License-Identifier: MIT */
/* The processes that have heaps mapped, as far as /proc shows them to the caller. */
#ifndef CENSUS_PROCESSES_H
#define CENSUS_PROCESSES_H

#include <sys/types.h>

#include "census/survey.h"

struct process {
	const struct sample *heap;
	pid_t pid;
	uid_t uid;
	bool writable;
	char command[32];
};

struct processes {
	struct process *list; /* sorted by heap, and then by pid */
	size_t count;
};

/* Fills in process->command from process->pid, if /proc shows that process. */
void identify_process(struct process *process);

/* Finds the processes of every heap in @survey. The caller frees the list. */
struct processes find_processes(const struct survey *survey);

/* Outputs a process's columns, in a row that the caller has begun. */
void output_process(const struct process *process);

#endif
