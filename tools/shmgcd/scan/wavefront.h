/* SPDX-License-Identifier: GPL-2.0 */
/* The per-CPU threads that carry out gc_host_wavefront(). */
#ifndef SHMGCD_SCAN_WAVEFRONT_H
#define SHMGCD_SCAN_WAVEFRONT_H

#include <stdbool.h>
#include <sys/types.h>

/* Sets possible_cpus, and starts the per-CPU threads. */
int wavefront_init(void);
/*
 * Makes sure that each CPU that @pid may use has a thread. Returns -EXDEV if shmgcd
 * may not run on one of them. The caller holds the registry lock.
 */
int wavefront_cover(pid_t pid);
/* Binds the calling thread to @cpu. Returns false if it may not run there. */
bool pin_to(unsigned int cpu);

#endif
