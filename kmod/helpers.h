/* SPDX-License-Identifier: GPL-2.0 */
/* The per-CPU threads that help with long collections. */
#ifndef SHMGC_HELPERS_H
#define SHMGC_HELPERS_H

int shmgc_helpers_init(void);
void shmgc_helpers_exit(void);

#endif
