/* SPDX-License-Identifier: GPL-2.0 */
/* Watches, through which a client's event loop hears of a heap's events. */
#ifndef SHMGCD_WATCH_H
#define SHMGCD_WATCH_H

#include "heap.h"

/*
 * Makes a watch, and puts the client's end of it in *@fd. If this sets *@fd, the
 * caller must close it, even after a failure. This takes the registry lock.
 */
int watch_new(struct heap *heap, int *fd);
/*
 * Counts the watches that their clients have closed, and whose threads have yet to
 * free them. The caller holds the registry lock.
 */
unsigned int count_closed_watches(const struct heap *heap);

#endif
