/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A bitmap that finds its lowest row of clear bits of any length and alignment, in time
 * that is logarithmic in its size. The caller provides the locking.
 */
#ifndef SHMGC_GC_SPACE_ROWS_H
#define SHMGC_GC_SPACE_ROWS_H

#include "gc/base/state.h"

/* Makes room for at least @bits. The new ones are clear. After -ENOMEM nothing has changed. */
int gc_rows_grow(struct gc_host *host, struct gc_rows *rows, size_t bits);
void gc_rows_destroy(struct gc_host *host, struct gc_rows *rows);

/* These neither fail nor allocate. @count must not be 0. */
void gc_rows_set(struct gc_rows *rows, size_t first, size_t count);
void gc_rows_clear(struct gc_rows *rows, size_t first, size_t count);

/*
 * Returns the lowest multiple of 2^@order at which @count clear bits start, or the
 * capacity if there is none. The first call with a higher @order than any before takes
 * linear time.
 */
size_t gc_rows_find(struct gc_rows *rows, size_t count, unsigned int order);
/* Returns one more than the highest bit that is set, or 0 if none is. */
size_t gc_rows_end(const struct gc_rows *rows);

#endif
