/* SPDX-License-Identifier: MIT */
/* The signal handler by which shmgcd scans a process that has another tracer. */
#ifndef SHMGC_HOST_TRACED_H
#define SHMGC_HOST_TRACED_H

#include <stdbool.h>

/*
 * Sees that the handler is installed, once shmgcd has said that the process is traced.
 * Returns the SHMGCD_HANDLES_ flags that now hold. It is safe in a signal handler.
 */
unsigned int shmgc_impl_handle_signals(void);
/*
 * If that failed because every copy of the library could be unloaded, keeps this one
 * loaded and returns true. The next try then succeeds. The caller does not hold the
 * library's lock.
 */
bool shmgc_impl_stay_if_traced(void);

#endif
