/* SPDX-License-Identifier: GPL-2.0 */
/* The work functions of trial deletion's tests. trial.c runs them as jobs. */
#ifndef SHMGC_GC_RC_SIGMA_H
#define SHMGC_GC_RC_SIGMA_H

#include "gc/base/state.h"
#include "gc/work/job.h"

/* Takes the inner count of each object on trial. The job needs a walk. */
void gc_sigma_prepare(struct gc_worker *worker);
/* Acquits by the inner counts, and zeroes them. The job needs a walk, and GC_GREY. */
void gc_sigma_test(struct gc_worker *worker);
/* Acquits all that the acquitted objects in GC_GREY reach. */
void gc_scan_black(struct gc_worker *worker);

/* Counts one more reference to @object from an object on trial. */
static __always_inline void gc_count_inner(struct gc_worker *worker,
					   struct gc_object object)
{
	u8 *inner;

	gc_lock_span(worker, object.span);
	inner = &object.span->inner[object.slot];
	*inner += *inner < U8_MAX;
}

#endif
