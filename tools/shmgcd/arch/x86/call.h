/* SPDX-License-Identifier: GPL-2.0 */
/* The system call that a stop has interrupted, in an x86-64 thread's registers. */
#ifndef SHMGCD_ARCH_X86_CALL_H
#define SHMGCD_ARCH_X86_CALL_H

#include "base/kernel.h"

#define CALL_ARGUMENTS 6
#define CALL_TAG_BITS 30

/* What /proc/TID/syscall shows of a call. */
struct call_site {
	long number;
	unsigned long args[CALL_ARGUMENTS], sp, pc;
};

struct stopped_call {
	struct call_site site;
	long result; /* may be one of the kernel's own codes, which restart the call */
	bool is_tagged;
	u32 tag;
};

/* Returns false unless the stopped thread is on its way out of a 64-bit system call. */
bool arch_get_call(pid_t thread, struct stopped_call *call);
void arch_set_result(pid_t thread, long result);
/*
 * Marks the call with the low CALL_TAG_BITS of @tag. The mark lasts however often the
 * kernel restarts the call, and ends as the call returns. The program cannot see it.
 */
void arch_tag_call(pid_t thread, long number, u32 tag);

#endif
