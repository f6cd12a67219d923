/* SPDX-License-Identifier: GPL-2.0 */
/* Processes that tell which signals were sent to many processes at once. */
#ifndef SHMGCD_LAUNCH_WITNESS_H
#define SHMGCD_LAUNCH_WITNESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define STAT_STATE 3 /* the field's number in /proc/PID/stat */

/* A signal that a witness has received. */
struct sighting {
	int number; /* 0 in the message that ends an answer */
	pid_t sender;
	uint64_t time; /* by now_ns() */
};

struct witness {
	pid_t pid; /* 0 if there is none, which then sees nothing */
	int fd;
	struct sighting *sightings;
	size_t count;
};

/*
 * Starts a witness in the caller's process group or, if @apart, in one of its own. The
 * caller has all signals blocked. @title is the program's arguments, to be overwritten.
 */
void witness_start(struct witness *witness, bool apart, char **title);
/* Adds all that the witness has received so far to its sightings. */
void witness_question(struct witness *witness);
/*
 * Has the witness send SIGCONT to the caller as soon as @command is not stopped. The
 * next witness_question() cancels that.
 */
void witness_watch(const struct witness *witness, pid_t command);
void witness_end(struct witness *witness);

#endif
