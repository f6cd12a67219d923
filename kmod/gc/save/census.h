/* SPDX-License-Identifier: GPL-2.0 */
/* Writing a census. shmgc_census.h has the format. */
#ifndef SHMGC_GC_SAVE_CENSUS_H
#define SHMGC_GC_SAVE_CENSUS_H

#include "gc/base/state.h"
#include "gc/gc.h"
#include "shmgc_census.h"

/*
 * Writes every object, pointer and root. The collector calls it between collections. A
 * failure sets save->err.
 */
void gc_census(struct gc_heap *heap, struct gc_save *save);

int gc_validate_census(const struct shmgc_census_args *args);

#endif
