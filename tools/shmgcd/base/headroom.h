/* SPDX-License-Identifier: GPL-2.0 */
/* Memory that is set aside, so that shmgcd can still scan once heaps have taken the rest. */
#ifndef SHMGCD_BASE_HEADROOM_H
#define SHMGCD_BASE_HEADROOM_H

#include <stdbool.h>

/* Sets the headroom aside if it is not, and returns whether a heap may now allocate. */
bool headroom_keep(void);
/* Gives the headroom to malloc(), after that has failed. */
void headroom_spend(void);
/* Lets this thread's headroom_keep() succeed regardless, or ends that. */
void headroom_waive(bool on);

#endif
