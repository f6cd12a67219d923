/* SPDX-License-Identifier: GPL-2.0 */
/* Stopping a thread when the system call that has been restarted is due to time out. */
#ifndef SHMGCD_SCAN_EXPIRY_H
#define SHMGCD_SCAN_EXPIRY_H

#include "arch/x86/call.h"
#include "scan/ptrace.h"

/*
 * Has the thread of @stop stopped again at @deadline, if it is then in a call at @site.
 * This replaces any earlier such order for the thread. @is_new says that no earlier stop
 * has seen the call. If memory is short, the call times out late.
 */
void expire_at(const struct stop *stop, const struct call_site *site,
	       u64 deadline, bool is_new);

#endif
