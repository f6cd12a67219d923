/* SPDX-License-Identifier: GPL-2.0 */
/* Trial deletion, with its sigma test and delta test. */
#ifndef SHMGC_GC_RC_TRIAL_H
#define SHMGC_GC_RC_TRIAL_H

#include "gc/base/state.h"

/* Starts a run from the present candidates. Later ones wait for the next run. */
void gc_trial_start(struct gc_heap *heap);
/* Does a slice of the run, and says whether more can be done in this epoch. */
bool gc_trial_resume(struct gc_heap *heap);

#endif
