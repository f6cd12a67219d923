/* SPDX-License-Identifier: GPL-2.0 */
/* The end of a run of any cycle detector. */
#ifndef SHMGC_GC_RC_DEAD_H
#define SHMGC_GC_RC_DEAD_H

#include "gc/base/state.h"

/*
 * Cuts every edge of the dead objects, and leaves them in GC_WORK. The dead are those that
 * can be reached from the candidates through objects whose mark bit equals @marked.
 */
void gc_cycles_cut(struct gc_heap *heap, bool marked);
/*
 * Frees them, and what only they referred to. MSCD repairs stuck counts between
 * gc_cycles_cut() and this call.
 */
void gc_cycles_free(struct gc_heap *heap);

#endif
