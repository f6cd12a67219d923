/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Lists the instructions that a traced child runs, and stops it before any one of
 * them. It plants a breakpoint, which lets a sequence run undisturbed up to there.
 * The kernel aborts it only when the child resumes.
 *
 * The child is from spawn_traced(), and calls await_debugger() before and after
 * the code in question. @on_sleep is called whenever the child sleeps on the way.
 * For step_through(), its CPU must have a region and a ring with room.
 */
#ifndef SELFTESTS_STEPPER_H
#define SELFTESTS_STEPPER_H

#include <sys/rseq.h>

#include "debugger.h"

/* Every sequence in the program, the library's included. */
extern const struct rseq_cs __start___rseq_cs[], __stop___rseq_cs[];

/* The linker's bounds of the program's code. */
extern const char __executable_start[], etext[];

struct path {
	uintptr_t addresses[8192]; /* each once, and none in a shared library */
	uint8_t sizes[8192]; /* step_into() sets these inside sequences */
	size_t length;
};

/*
 * Steps to the next await_debugger(), and lists the instructions. Of a
 * restartable sequence it lists only the first.
 */
void step_through(pid_t child, struct path *path, void (*on_sleep)(void));
/*
 * Steps up to @end, and lists the C library's instructions and all those in
 * sequences too. It keeps them from aborting, so nothing else may use the heap, and
 * a collection meanwhile spoils it.
 */
void step_into(pid_t child, struct path *path, uintptr_t end);

/* Returns the index of @address, or the path's length if it is not there. */
size_t path_find(const struct path *path, uintptr_t address);
/* Returns how many instructions a sequence has, or 0 if the path lacks any of them. */
size_t path_covers(const struct path *path, const struct rseq_cs *cs);

/* The sequence that has this instruction, or NULL. */
const struct rseq_cs *sequence_at(uintptr_t address);

/*
 * Runs @child to @address. Returns false if it reaches await_debugger() first,
 * as it always does for an @address of 0.
 */
bool continue_to(pid_t child, uintptr_t address, void (*on_sleep)(void));

#endif
