/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The collector's tuning, as the unit tests expect it. A name that is also in the
 * collector's file means the same there, so a change to one is made to both.
 */
#ifndef UNIT_TUNING_H
#define UNIT_TUNING_H

#include "mock.h"

/* pace/pace.c and pace/pace.h */
#define MAX_BUDGET (8 * MIB)
#define IDLE_RATIO 4
#define GROWTH_PERCENT 40
#define LOG_PERCENT 33
#define MOST_ROOT_BUDGETS 2
/* gc_pace_lead(), in the first epoch of a heap that has the largest budget. */
#define FIRST_LEAD (MAX_BUDGET + MAX_BUDGET / 2)

/* alloc/throttle.c */
#define MIN_HARD_LEAD (64 * MIB)
#define THROTTLE_NS (200 * NSEC_PER_USEC)
#define HALVINGS_PER_LEAD 16
#define MOST_REFILL (MAX_BUDGET / 8)
#define MOST_THROTTLED_REFILL (MOST_REFILL / 4)

/* alloc/grant.c */
#define SMALL_SPANS 4

#endif
