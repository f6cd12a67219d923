/* SPDX-License-Identifier: GPL-2.0 */
/* Asking the host for a census of the current heap, without the shmgc command. */
#ifndef SELFTESTS_CENSUS_H
#define SELFTESTS_CENSUS_H

#include "heap.h"

struct census_totals {
	uint64_t names, objects, edges;
};

/*
 * Returns false, with errno set, if the host refuses. Fails the case if the
 * records break the format, which even a damaged heap's must not.
 */
bool take_census(struct census_totals *totals);

#endif
