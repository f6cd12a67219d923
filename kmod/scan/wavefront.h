/* SPDX-License-Identifier: GPL-2.0 */
/* The per-CPU kthreads, which run wavefronts and handshakes. */
#ifndef SHMGC_SCAN_WAVEFRONT_H
#define SHMGC_SCAN_WAVEFRONT_H

#include <linux/sched.h>

#include "gc/gc.h"
#include "scan/state.h"

int shmgc_wavefront_init(void);
void shmgc_wavefront_exit(void);
unsigned long shmgc_wavefront_begin(void);
void shmgc_wavefront_pass(unsigned long seq, const struct cpumask *cpus);
int shmgc_scan_yield(struct shmgc_scan *scan);
struct task_struct *shmgc_kthread(unsigned int cpu);
void shmgc_post_handshake(struct shmgc_scan *scan, unsigned int cpu,
			  void (*interrupt)(struct shmgc_scan *scan),
			  int (*fn)(struct shmgc_scan *scan));
int shmgc_await_handshake(struct shmgc_scan *scan);

#endif
