/* SPDX-License-Identifier: GPL-2.0 */
/* Running the shmgc command that was built with this program. */
#ifndef SELFTESTS_COMMAND_H
#define SELFTESTS_COMMAND_H

#include "process.h"

#define WORDS(...) ((const char *const[]){ "shmgc", __VA_ARGS__, NULL })

/* Runs the command to its end, and checks that it exits with @status. */
#define SHMGC(status, ...) \
	run_command(__FILE__, __LINE__, status, WORDS(__VA_ARGS__))

/* What the last SHMGC() printed on standard output and on standard error. */
extern char *printed, *complained;

/* Like CHECK(), but a failure also shows what the command printed. */
#define CHECK_OUTPUT(condition) \
	((condition) ? (void)0 : output_failed(__FILE__, __LINE__, #condition))
#define CHECK_PRINTED(...) CHECK_OUTPUT(has_text(printed, __VA_ARGS__))
#define CHECK_COMPLAINED(...) CHECK_OUTPUT(has_text(complained, __VA_ARGS__))

/* If set, this runs in the command's process, just before the exec. */
extern void (*before_command)(void);

/*
 * Starts the command with the given descriptors as its standard ones. It dies
 * with the calling thread.
 */
pid_t start_command(const char *const *words, int input, int output,
		    int errors);
void run_command(const char *file, int line, int status,
		 const char *const *words);
void output_failed(const char *file, int line, const char *what)
	__attribute__((noreturn));
bool has_text(const char *text, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/*
 * become_stranger() changes to this user. It suits before_command, and needs
 * root.
 */
#define STRANGER_ID 54321
void become_stranger(void);

#endif
