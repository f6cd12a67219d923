/* SPDX-License-Identifier: GPL-2.0 */
/* The scheduling policy of the wavefront's kthreads. */
#ifndef SHMGC_SCAN_BOOST_H
#define SHMGC_SCAN_BOOST_H

#include <linux/types.h>

void shmgc_set_priority(unsigned int cpu);
bool shmgc_boost(unsigned int cpu);
void shmgc_unboost(unsigned int cpu);
bool shmgc_boost_is_over(void);
void shmgc_end_boost(void);

#endif
