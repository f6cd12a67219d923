/* SPDX-License-Identifier: GPL-2.0 */
/* The policies. Each arranges the steps of count.h or of trace.h. */
#ifndef SHMGC_GC_POLICY_H
#define SHMGC_GC_POLICY_H

#include "gc/rc/count.h"
#include "gc/trace/vcgc.h"

extern const struct gc_policy gc_generational, gc_rc, gc_all_rc, gc_recycler;
extern const struct gc_policy gc_trace, gc_young_rc, gc_mcgc;

int gc_policy_choose(struct gc_heap *heap, const struct gc_choice *choice);
int gc_detector_choose(struct gc_heap *heap, const char *name);
const char *gc_detector_name(enum gc_detector detector);

#endif
