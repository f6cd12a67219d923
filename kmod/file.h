/* SPDX-License-Identifier: GPL-2.0 */
/* A heap's descriptor. */
#ifndef SHMGC_FILE_H
#define SHMGC_FILE_H

#include "heap.h"

int shmgc_file_new(struct shmgc_heap *heap, bool writable);
long shmgc_serve_ioctl(struct shmgc_heap *heap, bool writable, unsigned int cmd,
		       unsigned long arg);
char *shmgc_copy_name(u64 address);

#endif
