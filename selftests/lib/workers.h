/* SPDX-License-Identifier: GPL-2.0 */
/* Using the current heap from new threads and children, in straitened surroundings. */
#ifndef SELFTESTS_WORKERS_H
#define SELFTESTS_WORKERS_H

#include <shmgc.h>
#include <sys/resource.h>
#include <sys/types.h>

/* Makes requests from several new threads at once. */
void work_in_threads(void);
/* Does that here, in a child and in its child. */
void work_everywhere(void);
/* Stores to so many cards that the host must make room in a ring. @refs has NR_SLOTS. */
#define NR_SLOTS (3UL * SHMGC_RING_RECORDS * SHMGC_CARD_WORDS)
void overflow_a_ring(void **refs, void *value);

/*
 * Forks a child that is then the only one to hold a ring of KEPT_NODES, in a local. The
 * child calls @first, if that is not NULL, before this returns. It needs no host otherwise.
 */
#define KEPT_NODES 10
pid_t spawn_keeper(void (*first)(void));
/* Has each keeper check its ring, call @last if that is not NULL, and exit. */
void release_keepers(void (*last)(void));

/* Sets the soft and the hard limit of @pid, where 0 is the caller. */
void set_limit(pid_t pid, int resource, rlim_t value);
/* Makes every id @user, and leaves the process dumpable. */
void become(uid_t user);

#endif
