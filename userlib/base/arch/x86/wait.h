/* SPDX-License-Identifier: MIT */
/* System calls in which shmgcd can scan a thread without stopping it. */
#ifndef SHMGC_BASE_ARCH_X86_WAIT_H
#define SHMGC_BASE_ARCH_X86_WAIT_H

struct system_call {
	long number;
	long args[6];
};

/*
 * Makes @call as a saved wait (see uapi/shmgcd_traced.h). Returns its result or a negative
 * errno, and leaves errno alone. @call must be on the stack if an argument is an object.
 */
long shmgc_impl_saved_wait(const struct system_call *call);

/* Takes the arguments of syscall(2), as integers. */
#define saved_wait(call, ...) \
	shmgc_impl_saved_wait(&(struct system_call){ call, { __VA_ARGS__ } })

#endif
