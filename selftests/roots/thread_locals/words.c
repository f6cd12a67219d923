// SPDX-License-Identifier: GPL-2.0
/* An array of WORDS thread-locals. check builds this into programs and libraries. */
#ifndef WORDS
#define WORDS 4
#endif

static __thread void *words[WORDS];

/* Gives the calling thread's first and last word. */
void get_ends(void **ends[2])
{
	ends[0] = &words[0];
	ends[1] = &words[WORDS - 1];
}
