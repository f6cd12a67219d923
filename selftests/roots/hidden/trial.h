/* SPDX-License-Identifier: GPL-2.0 */
/* Running specimens under constant collection, and noticing if one uses a freed object. */
#ifndef SELFTESTS_HIDDEN_TRIAL_H
#define SELFTESTS_HIDDEN_TRIAL_H

#include <stddef.h>
#include <stdint.h>

#include "corpus.h"

/* What the specimens are given. */
struct trial {
	long bytes, first;
	/* The objects start in the last 64 bytes of a page. libc has other code for that. */
	bool at_page_end;
};

struct outcome {
	const struct specimen *specimen; /* the caller sets this */
	size_t steps; /* its instructions, or its calls of visit() */
	/* The first instruction that touched a freed object, or 0. */
	uintptr_t fault;
	bool wrong; /* its result has changed, or it wrote over poison */
};

/* Runs @count specimens in a new heap. Exits with status 2 if that cannot be done. */
void run_trial(const struct trial *trial, struct outcome *outcomes,
	       size_t count);

#endif
