/* SPDX-License-Identifier: GPL-2.0 */
/* Which CPUs the machine has, and which of them a thread of shmgcd runs on. */
#ifndef SHMGCD_BASE_CPUS_H
#define SHMGCD_BASE_CPUS_H

#include <stdbool.h>

/* Is above the number of any CPU that can ever come online. */
extern unsigned int possible_cpus;

/* Sets possible_cpus. It must come before the other calls. */
int cpus_init(void);
/*
 * Whether @test is true of each CPU that was online at some one instant during the
 * call. It is false if there is no telling which those are.
 */
bool all_online_cpus(bool (*test)(unsigned int cpu, void *arg), void *arg);
/* Whether the kernel was booted with @cpu in isolcpus. */
bool cpu_is_isolated(unsigned int cpu);
/* Binds the calling thread to @cpu. Returns false if it may not run there. */
bool pin_to(unsigned int cpu);

#endif
