/* SPDX-License-Identifier: GPL-2.0 */
/* The harness, and a fixture that keeps one case's heap from the next. */
#ifndef SELFTESTS_FIXTURE_H
#define SELFTESTS_FIXTURE_H

#include "heap.h"
#include "kselftest_harness.h"

FIXTURE(gc) {
};

/* Unlink here too, since a case that runs out of time gets no teardown. */
FIXTURE_SETUP(gc)
{
	shmgc_unlink(HEAP_NAME);
	seed_random(0);
}

FIXTURE_TEARDOWN_PARENT(gc)
{
	shmgc_unlink(HEAP_NAME);
}

#endif
