/* SPDX-License-Identifier: MIT */
/*
 * The thread that keeps a heap's committed pages in the process's core file, under shmgcd.
 * The caller of each function holds the library's lock.
 */
#ifndef SHMGC_HOST_ADVISER_H
#define SHMGC_HOST_ADVISER_H

#include "base/handle.h"

/* Whether the mapping has one that runs in this process. */
bool shmgc_impl_has_adviser(const struct mapping *mapping);
/* Returns 0 or an errno. The mapping must have none that runs. */
int shmgc_impl_start_adviser(struct heap *heap);
/* Does nothing if there is none. The pages stay marked as they are. */
void shmgc_impl_stop_adviser(struct mapping *mapping);
/* Gives the child of a fork the advisers that its parent has. */
void shmgc_impl_restart_advisers(void);
/* Stops those that run this copy's code, which is about to be unloaded. */
void shmgc_impl_stop_own_advisers(void);

#endif
