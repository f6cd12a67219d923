// SPDX-License-Identifier: GPL-2.0
/* Code that needs shmgc_keep_alive() or SHMGC_LOCAL. It is valid as C and as C++. */
#include <stdint.h>

#include <shmgc.h>

#include "corpus.h"

/* Stands for a descriptor: it leads to the object, but does not keep it. */
static volatile uintptr_t handle;

static long use_handle(void)
{
	return *(const char *)~handle;
}

/* Guard (no race): shmgc_keep_alive() uses its argument. */
static long kept_alive(void *a, void *b, long bytes, long first)
{
	long result;

	handle = ~(uintptr_t)a;
	visit(0, 0);
	result = use_handle();
	shmgc_keep_alive(a);
	return result;
}

static __attribute__((noinline)) long finish(void)
{
	visit(0, 0);
	return use_handle();
}

/* Guard (no race): the cleanup of SHMGC_LOCAL keeps the frame past a call in tail position. */
static long kept_to_end_of_scope(void *a, void *b, long bytes, long first)
{
	void *SHMGC_LOCAL kept = a;

	handle = ~(uintptr_t)a;
	return finish();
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
