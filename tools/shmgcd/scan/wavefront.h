/* SPDX-License-Identifier: GPL-2.0 */
/* The per-CPU threads that carry a wavefront to the CPUs that shmgcd may use. */
#ifndef SHMGCD_SCAN_WAVEFRONT_H
#define SHMGCD_SCAN_WAVEFRONT_H

#include "base/kernel.h"

/*
 * A wavefront has passed a CPU once a thread of shmgcd has run there since it began.
 * Only the thread that began a wavefront uses this struct.
 */
struct wavefront {
	u64 number; /* counts from 1, over all heaps */
	u64 began_ns;
	unsigned int here; /* the CPU that the caller passed by running on it */
};

/*
 * Starts a thread for each CPU that shmgcd may use now, and that is not isolated. Call
 * cpus_init() first.
 */
int wavefront_init(void);
/* Wakes the thread of each such CPU that shmgcd could use when it last tried. */
void wavefront_begin(struct wavefront *wavefront);
/*
 * Waits for the wavefront to pass every online CPU. Returns false, perhaps at once,
 * if it may miss one.
 */
bool wavefront_pass_all(struct wavefront *wavefront);
/*
 * Waits for the wavefront to pass @cpu, even if that is isolated or was out of reach.
 * Returns false if shmgcd cannot run a thread there.
 */
bool wavefront_pass(const struct wavefront *wavefront, unsigned int cpu);

#endif
