/* SPDX-License-Identifier: GPL-2.0 */
/* Scanning all the threads of one address space. */
#ifndef SHMGC_SCAN_PROCESS_H
#define SHMGC_SCAN_PROCESS_H

#include "gc/gc.h"
#include "scan/state.h"

struct shmgc_scan *shmgc_scan_create(struct gc_host *host,
				     struct gc_heap *heap);
void shmgc_scan_destroy(struct gc_host *host, struct shmgc_scan *scan);
void shmgc_begin_scan(struct shmgc_scan *scan);
void shmgc_accept_scan(struct shmgc_scan *scan);
struct task_struct *shmgc_next_running(struct shmgc_process *process,
				       struct task_struct *task);
void shmgc_scan_declared(struct shmgc_scan *scan, struct shmgc_process *process,
			 struct gc_own_roots *own, u64 round);
void shmgc_scan_process(struct shmgc_scan *scan, struct shmgc_process *process,
			struct gc_own_roots *own, u64 round,
			int (*count_users)(struct mm_struct *mm));
void shmgc_process_find_cpus(struct shmgc_process *process,
			     struct cpumask *cpus,
			     int (*count_users)(struct mm_struct *mm));
void shmgc_process_free_cache(struct shmgc_process *process);

#endif
