// SPDX-License-Identifier: GPL-2.0
/* The C side of main.go: a frame that has the only pointer to an object. */
#include <shmgc.h>

#include "_cgo_export.h"

static struct shmgc_heap *heap;
/* These are globals, which keep nothing alive. */
static void *objects[64];
static _Atomic int nr_objects;

int open_heap(void)
{
	heap = shmgc_open(NULL, SHMGC_CREATE, NULL);
	return heap ? 0 : -1;
}

/* Calls back into Go, which runs on a goroutine's stack. */
void hold_and_call_back(void)
{
	void *SHMGC_LOCAL object = shmgc_new_bytes(heap, 64);

	objects[nr_objects++] = object;
	waitInGo();
}

/* Only an object that has not been freed can be pinned. */
long live_objects(void)
{
	long live = 0;

	if (shmgc_collect(heap))
		return -1;
	for (int i = 0; i < nr_objects; i++)
		live += !shmgc_pin(heap, objects[i]);
	return live;
}
