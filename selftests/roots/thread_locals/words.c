// SPDX-License-Identifier: GPL-2.0
/* An array of WORDS thread-locals. */
#include "words.h"

#ifndef WORDS
#define WORDS 4
#endif

static __thread void *words[WORDS];

void get_ends(void **ends[2])
{
	ends[0] = &words[0];
	ends[1] = &words[WORDS - 1];
}
