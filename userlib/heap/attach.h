/* SPDX-License-Identifier: MIT */
/* Giving a handle its heap's mapping, and taking it away. */
#ifndef SHMGC_HEAP_ATTACH_H
#define SHMGC_HEAP_ATTACH_H

#include "base/handle.h"

/* The caller of each holds the library's lock, and the handle is in no list. */

/*
 * Maps the heap unless the process has done so, and tells the host. Returns 0 or -1.
 * Either way, shmgc_impl_detach() is to follow.
 */
int shmgc_impl_attach(struct heap *heap);
/*
 * Undoes the host's open and any shmgc_impl_attach(). It leaves whatever another
 * handle needs.
 */
void shmgc_impl_detach(struct heap *heap);

#endif
