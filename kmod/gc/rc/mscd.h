/* SPDX-License-Identifier: GPL-2.0 */
/* Mark-sweep cycle detection, and the backup trace. */
#ifndef SHMGC_GC_RC_MSCD_H
#define SHMGC_GC_RC_MSCD_H

#include "gc/base/state.h"

/* Starts a trace from the roots of the last view. */
void gc_mscd_start(struct gc_heap *heap);
/* Does a slice of the trace, and says whether more is left. The last frees the dead. */
bool gc_mscd_resume(struct gc_heap *heap);

#endif
