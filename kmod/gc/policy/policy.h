/* SPDX-License-Identifier: GPL-2.0 */
/* The policies. Each is one short file that arranges steps from rc/ or trace/. */
#ifndef SHMGC_GC_POLICY_POLICY_H
#define SHMGC_GC_POLICY_POLICY_H

#include "gc/base/state.h"
#include "gc/gc.h"

extern const struct gc_policy gc_generational, gc_rc, gc_all_rc, gc_recycler;
extern const struct gc_policy gc_trace, gc_young_rc, gc_mcgc;

/* Gives a new heap the policy and the detector that @choice names, or is EINVAL. */
int gc_policy_choose(struct gc_heap *heap, const struct gc_choice *choice);
/* Changes the detector at any time. A run that is under way is finished by the old one. */
int gc_detector_choose(struct gc_heap *heap, const char *name);
const char *gc_detector_name(enum gc_detector detector);

#endif
