/* SPDX-License-Identifier: MIT */
/* Reading a checked heap's warnings. The shmgc command does so too. */
#ifndef SHMGC_HEAP_WARNING_H
#define SHMGC_HEAP_WARNING_H

#include "base/handle.h"

struct warning {
	uint32_t count; /* how many the heap has */
	bool has_more; /* the heap had no room for some others */
	char text[SHMGC_WARNING_TEXT + 64]; /* "" if there is no such warning */
};

/* Reads the warning at @index, counting from 0. Returns 0 or an errno. */
int shmgc_impl_read_warning(struct heap *heap, uint32_t index,
			    struct warning *warning);

/*
 * Ends a verification that found no fault. If the heap has warnings, this makes one of
 * them the last error. Returns 0, or -1 if that is to be a failure.
 */
int shmgc_impl_report_warnings(struct heap *heap);

#endif
