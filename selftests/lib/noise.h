/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A client that writes nonsense to the current heap. It allocates by requests
 * alone, since the library's fast paths trust the words that it spoils.
 */
#ifndef SELFTESTS_NOISE_H
#define SELFTESTS_NOISE_H

#include "heap.h"

#define PAGE_BYTES 4096

enum noise {
	NOISE_PLAUSIBLE, /* real cards and objects, and heads near their limits */
	NOISE_UNIFORM, /* random bytes anywhere, as well */
	NOISE_HOLES, /* and madvise, which takes pages out of the mapping */
	NR_NOISES
};

/* Sends a request without the library's validation. Returns 0 or an errno. */
int raw_request(unsigned long request, void *arg);

/* Call this once before noise_make(), while the heap is still sound. */
void noise_prepare(void);
/* Makes a little noise. Any number of threads may do so at once. */
void noise_make(enum noise noise);
/* An address in or near an object that was allocated lately, or any other word. */
uint64_t noise_value(void);

/* Calls @visit on each page of the mapping, and carries on if that faults. */
void visit_heap_pages(void (*visit)(uint64_t *words));
void fill_page_with_noise(uint64_t *words);

/* Has the host copy the heap. The result is mapped, and has passed the parser. */
const void *map_snapshot_body(size_t *size);

#endif
