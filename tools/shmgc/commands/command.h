/* SPDX-License-Identifier: MIT */
/* How a command of shmgc is described, and the table of them. shmgc(1) documents them. */
#ifndef COMMANDS_COMMAND_H
#define COMMANDS_COMMAND_H

#include <stdbool.h>
#include <stdint.h>

#include "output/fail.h"

/* An option. Of the pointers after @help, the one that is set gets its value. */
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
	bool not_zero; /* for those three */
};

#define MAX_FLAGS 12
#define ANY_NUMBER INT32_MAX

struct command {
	const char *name;
	const char *operands; /* completion goes by the words HEAP and FILE */
	int least, most; /* operands */
	const char *summary;
	const char *details; /* whole lines, or NULL */
	struct flag flags[MAX_FLAGS];
	/* @operands ends in NULL. The output is flushed after it returns. */
	enum status (*run)(char **operands);
};

/* In the order of the help. The table ends in NULL. */
extern const struct command *const commands[];

#endif
