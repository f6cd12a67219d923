// SPDX-License-Identifier: GPL-2.0
/* Choosing a policy and a detector by name. */
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/policy/policy.h"
#include "gc/rc/cycles.h"

/* generational comes first, and so is the default. */
static const struct gc_policy *const policies[] = {
	&gc_generational, &gc_rc,	&gc_trace, &gc_young_rc,
	&gc_all_rc,	  &gc_recycler, &gc_mcgc,
};

static const char *const detectors[GC_NR_DETECTORS] = {
	[GC_MSCD] = "mscd",
	[GC_BACKUP_TRACE] = "backup-trace",
	[GC_TRIAL_DELETION] = "trial-deletion",
	[GC_TRIAL_DELETION_SYNC] = "trial-deletion-sync",
};

const char *gc_detector_name(enum gc_detector detector)
{
	return detectors[detector];
}

int gc_detector_choose(struct gc_heap *heap, const char *name)
{
	int detector = sysfs_match_string(detectors, name);

	if (!heap->policy->counts)
		return -EOPNOTSUPP;
	if (detector < 0)
		return detector;
	gc_cycles_choose(heap, detector);
	return 0;
}

int gc_policy_choose(struct gc_heap *heap, const struct gc_choice *choice)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(policies) && !heap->policy; i++)
		if (!choice->policy ||
		    !strcmp(choice->policy, policies[i]->name))
			heap->policy = policies[i];
	if (!heap->policy)
		return -EINVAL;
	gc_cycles_choose(heap, heap->policy->detector);
	if (choice->detector && gc_detector_choose(heap, choice->detector))
		return -EINVAL;
	gc_cycles_use_chosen(heap);
	return 0;
}
