/* SPDX-License-Identifier: GPL-2.0 */
/* The requests that write a snapshot or a census to a file. */
#ifndef SHMGC_SAVE_H
#define SHMGC_SAVE_H

#include "attach.h"
#include "gc/gc.h"

int shmgc_save(struct gc_heap *gc, struct shmgc_save_args __user *user);
int shmgc_census(struct gc_heap *gc, struct shmgc_census_args __user *user);
void shmgc_census_scanned(struct shmgc_attachment *attachment);

#endif
