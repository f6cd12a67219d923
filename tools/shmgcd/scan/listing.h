/* SPDX-License-Identifier: GPL-2.0 */
/* The list of an attached process's threads, which is kept while it can have no new one. */
#ifndef SHMGCD_SCAN_LISTING_H
#define SHMGCD_SCAN_LISTING_H

#include "scan/state.h"

/* As read_threads(), but the result may also have threads that ended some time ago. */
int listing_read(struct space *space, struct buffer *threads);
/* Makes the next listing_read() ask the kernel, since some listed thread has ended. */
void listing_forget(struct space *space);

#endif
