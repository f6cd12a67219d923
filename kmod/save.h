/* SPDX-License-Identifier: GPL-2.0 */
/* The requests that write a snapshot or a census to a file. */
#ifndef SHMGC_SAVE_H
#define SHMGC_SAVE_H

#include "attach.h"
#include "heap.h"

struct file *shmgc_save_file(struct shmgc_heap *heap, bool is_census);
void shmgc_census_scanned(struct shmgc_attachment *attachment);

#endif
