/* SPDX-License-Identifier: MIT */
/* Validating the names of policies and cycle detectors. */
#ifndef SHMGC_HEAP_POLICY_H
#define SHMGC_HEAP_POLICY_H

/*
 * Returns 0 if both names are known and go together, and otherwise sets the last error
 * and returns -1. Either may be NULL, for the default.
 */
int shmgc_impl_validate_policy(const char *policy, const char *detector);

#endif
