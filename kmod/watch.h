/* SPDX-License-Identifier: GPL-2.0 */
/* A watch's descriptor, and the io_uring commands on a heap's descriptor. */
#ifndef SHMGC_WATCH_H
#define SHMGC_WATCH_H

#include "compat.h"
#include "heap.h"

struct file *shmgc_watch_file(struct shmgc_heap *heap);
int shmgc_uring_cmd(struct io_uring_cmd *cmd, unsigned int issue_flags);

#endif
