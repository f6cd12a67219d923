/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Random work on a table, a map, a queue, weak references and finalization. Every
 * read is checked, and no lock is taken, so a worker may be killed anywhere.
 */
#ifndef SELFTESTS_CHORES_H
#define SELFTESTS_CHORES_H

#include "heap.h"

/* Publishes the structures as "chores". Their size is bounded from then on. */
void chores_create(void);
void chores_do(size_t steps);
/* Checks everything in the structures, and empties the queues. */
void chores_audit(void);

#endif
