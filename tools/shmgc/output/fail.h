/* SPDX-License-Identifier: MIT */
/*
 * Failures, as a message and an exit code. Messages go to standard error and are escaped
 * whole, so callers pass names unescaped.
 */
#ifndef OUTPUT_FAIL_H
#define OUTPUT_FAIL_H

#include <shmgc.h>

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

/* Prints a message, and carries on. */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Prints a message and exits, which drops any output that has not been flushed. */
_Noreturn void fail(enum status status, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
/* Returns the exit code for an errno. */
enum status status_of(int error);

/*
 * Prints why a call of the library failed, and returns the exit code for that.
 * @heap_name is the heap that the call looked for or tried to create, or NULL.
 */
enum status complain_of_call(const char *heap_name);
/* Does what complain_of_call() does, and exits. */
_Noreturn void fail_call(const char *heap_name);

/* Returns @memory, the result of an allocation, or fails if that is NULL. */
void *must(void *memory) __attribute__((returns_nonnull));

/* Attaches to a heap read-only, or fails. */
struct shmgc_heap *open_heap(const char *name);

#endif
