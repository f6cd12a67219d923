// SPDX-License-Identifier: MIT
/* The names of the policies and detectors, so that a refusal can list them. */
#include <string.h>

#include "base/error.h"
#include "heap/policy.h"

#define COUNTING "generational, rc, all-rc, recycler"
#define POLICIES COUNTING ", trace, young-rc, mcgc"
#define DETECTORS "mscd, backup-trace, trial-deletion, trial-deletion-sync"

static bool is_among(const char *name, const char *list)
{
	while (*list) {
		size_t length = strcspn(list, ",");

		if (!strncmp(name, list, length) && !name[length])
			return true;
		list += length + strspn(list + length, ", ");
	}
	return false;
}

int shmgc_impl_validate_policy(const char *policy, const char *detector)
{
	if (policy && !is_among(policy, POLICIES))
		return shmgc_impl_fail(
			EINVAL, "unknown policy \"%.64s\"; use one of %s",
			policy, POLICIES);
	if (detector && !is_among(detector, DETECTORS))
		return shmgc_impl_fail(
			EINVAL, "unknown detector \"%.64s\"; use one of %s",
			detector, DETECTORS);
	if (policy && detector && !is_among(policy, COUNTING))
		return shmgc_impl_fail(
			EINVAL,
			"policy \"%s\" keeps no counts of old objects, so it takes no cycle detector; leave that out, or use one of %s",
			policy, COUNTING);
	return 0;
}
