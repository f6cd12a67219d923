/* SPDX-License-Identifier: MIT */
/* What is done with one listed heap, at a start and at the stop. */
#ifndef KEEP_KEPT_H
#define KEEP_KEPT_H

#include <stdbool.h>
#include <stdint.h>

#include "output/fail.h"

struct kept {
	char *name;
	bool is_listed;
	uint64_t basis; /* saved_at of the copy that the heap continues, or 0 */
};

/*
 * Finds out how the heap stands to its saved copy. It restores an absent heap, unless
 * that has been unlinked since an earlier call.
 */
enum status kept_take_over(struct kept *kept);
enum status kept_save(struct kept *kept);

#endif
