/* SPDX-License-Identifier: GPL-2.0 */
/* The threads that help with long collections. */
#ifndef SHMGCD_HELPERS_H
#define SHMGCD_HELPERS_H

/* Starts the helpers. cpus_init() must have set possible_cpus. */
int helpers_init(void);

#endif
