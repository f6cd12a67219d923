/* SPDX-License-Identifier: MIT */
/* How a command of shmgc is described, and the table of them. shmgc(1) documents them. */
#ifndef COMMANDS_COMMAND_H
#define COMMANDS_COMMAND_H

#include <stdbool.h>
#include <stdint.h>

#include "output/fail.h"

/*
 * An option. Exactly one of @on, @text, @count, @size and @duration is set, and
 * receives the option's value.
 */
struct flag {
	const char *name;
	char letter; /* or 0 */
	const char *value; /* for the help, such as "SIZE"; NULL with @on */
	const char *help;
	bool *on;
	const char **text;
	uint64_t *count;
	uint64_t *size;
	uint64_t *duration; /* in nanoseconds */
	bool not_zero; /* refuse 0 as a count, size or duration */
};

#define MAX_FLAGS 12
#define ANY_NUMBER INT32_MAX

struct command {
	const char *name;
	/* For the help. Completion looks for the words HEAP and FILE in it. */
	const char *operands;
	int least, most; /* how many operands it takes */
	const char *summary;
	const char *details; /* whole lines, or NULL */
	struct flag flags[MAX_FLAGS];
	/* @operands ends in NULL. The output is flushed after it returns. */
	enum status (*run)(char **operands);
};

/* In the order of the help. The table ends in NULL. */
extern const struct command *const commands[];

#endif
