// SPDX-License-Identifier: GPL-2.0
/* Code that needs shmgc_keep_alive() or SHMGC_LOCAL. It is valid as C and as C++. */
#include <stdint.h>

#include <shmgc.h>

#include "corpus.h"

/* A handle stands for a descriptor: it leads to the object, but does not keep it. */
static __attribute__((noinline)) long use_handle(uintptr_t handle)
{
	volatile uintptr_t copy = handle;

	visit(0, 0);
	return *(const char *)~copy;
}

/* Guard (no race): shmgc_keep_alive() uses its argument. */
static long kept_alive(void *a, void *b, long bytes, long first)
{
	long result = use_handle(~(uintptr_t)a);

	shmgc_keep_alive(a);
	return result;
}

/* Guard (no race): the cleanup of SHMGC_LOCAL keeps the frame past a call in tail position. */
static long kept_to_end_of_scope(void *a, void *b, long bytes, long first)
{
	void *SHMGC_LOCAL kept = a;

	return use_handle(~(uintptr_t)a);
}

/* Guard (no race): SHMGC_LOCAL puts each value in the slot, and not only in a register. */
static long kept_in_slot(void *a, void *b, long bytes, long first)
{
	char *SHMGC_LOCAL text = (char *)a;
	char *SHMGC_LOCAL next = (char *)b;
	long sum = visit_elsewhere(0, 0);

	sum += *text;
	text = next;
	next = NULL;
	sum += visit_elsewhere(0, 0);
	return sum + *text;
}

const struct specimen keepers[] = {
	{ "kept_alive", kept_alive, true },
	{ "kept_to_end_of_scope", kept_to_end_of_scope, true },
	{ "kept_in_slot", kept_in_slot, true },
	{},
};
