// SPDX-License-Identifier: GPL-2.0
/* The slow paths of the hooks, which are taken only while a detector is running. */
#include "gc/base/state.h"
#include "gc/rc/hooks.h"

void gc_mscd_make_grey(struct gc_worker *worker, struct gc_object object)
{
	gc_make_grey(worker, object);
}

void gc_trial_acquit(struct gc_worker *worker, struct gc_object object)
{
	gc_acquit(worker, object);
}
