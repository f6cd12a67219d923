/* SPDX-License-Identifier: MIT */
/* What the commands of shmgc are built on. man/man1/shmgc.1 describes them. */
#ifndef COMMAND_H
#define COMMAND_H

#include <stdlib.h>

#include <shmgc.h>

#include "escape.h"
#include "output.h"
#include "progress.h"
#include "units.h"

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

/* Exit codes. Scripts rely on the numbers. */
enum status {
	STATUS_OK = 0,
	STATUS_FAILED = 1,
	STATUS_USAGE = 2,
	STATUS_NOT_FOUND = 3,
	STATUS_EXISTS = 4,
	STATUS_DENIED = 5,
	STATUS_NO_HOST = 6,
	STATUS_DAMAGED = 7,
	STATUS_NO_ROOM = 8,
};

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

extern const struct command list_command;
extern const struct command create_command;
extern const struct command rm_command;
extern const struct command stat_command;
extern const struct command top_command;
extern const struct command collect_command;
extern const struct command verify_command;
extern const struct command roots_command;
extern const struct command types_command;
extern const struct command why_command;
extern const struct command graph_command;
extern const struct command save_command;
extern const struct command restore_command;
extern const struct command doctor_command;

/* main.c */
extern const struct command *const commands[]; /* ends in NULL */

/* options.c: sets the flags. Help, the version and mistakes end the program. */
const struct command *parse_arguments(int argc, char **argv, char ***operands);

/*
 * fail.c. Messages go to standard error and are escaped whole, so names go into
 * them as they are. Failing drops the output that has not been flushed.
 */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void fail(enum status status, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
enum status status_of(int error);
/* After a call of the library has failed. @heap_name is NULL unless it sought one. */
enum status complain_of_call(const char *heap_name);
_Noreturn void fail_call(const char *heap_name);
/* Fails if an allocation has. */
void *must(void *memory) __attribute__((returns_nonnull));
/* Zeroed. One more is asked for, as calloc() may refuse none. */
#define NEW_ARRAY(type, count) \
	((type *)must(calloc((count) + 1UL, sizeof(type))))
/* Attaches read-only, or fails. */
struct shmgc_heap *open_heap(const char *name);

#endif
