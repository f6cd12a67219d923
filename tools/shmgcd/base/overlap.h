/* SPDX-License-Identifier: GPL-2.0 */
/* Loops whose steps overlap, but only once one of them has to wait. */
#ifndef SHMGCD_BASE_OVERLAP_H
#define SHMGCD_BASE_OVERLAP_H

#include "base/kernel.h"

/*
 * Calls @step once for each index below @count, and returns when all the calls have.
 * The caller makes them one by one, in order, unless some step calls overlap_stalled().
 * A step may itself run such a loop.
 */
void overlap_for_each(size_t count, void (*step)(size_t index, void *arg),
		      void *arg);

/*
 * Says that the current step will be waiting for some time. More threads then take up
 * the steps that are left, in its loop and in the loops around that. If none can be
 * started, those steps merely come later. Outside any loop this does nothing.
 */
void overlap_stalled(void);
/* Returns how long a step should wait for a CPU before it counts as stalled. */
u64 overlap_patience_ns(void);
/* Has at least @width threads take the steps of the current loop, as far as it can. */
void overlap_widen(size_t width);

#endif
