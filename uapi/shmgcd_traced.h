/* SPDX-License-Identifier: MIT */
/*
 * How shmgcd scans a thread that it cannot stop, because the thread has another tracer.
 * The thread puts its own registers on its stack, and sleeps. docs/design/traced.md has
 * the reasoning.
 */
#ifndef SHMGCD_TRACED_H
#define SHMGCD_TRACED_H

#include "shmgc_abi.h"

/*
 * A saved wait is a system call that the library makes with this struct at the stack
 * pointer, and above it the registers that survive a C call. The struct stays behind
 * afterwards, so it counts only for a thread that is in a system call at @pc.
 */
struct shmgcd_saved_wait {
	__u64 mark; /* SHMGCD_SAVED_WAIT */
	__u64 pc; /* where the system call returns to */
	__u64 thread_pointer;
};

#define SHMGCD_SAVED_WAIT 0x73686d6763642d73

/*
 * The flags of a reply. With SHMGCD_TRACED, the library installs its signal handler if
 * it has not. The other two say for which signals shmgcd believes it to be installed.
 */
#define SHMGCD_TRACED 1
#define SHMGCD_HANDLES_URGENT 2 /* SIGURG */
#define SHMGCD_HANDLES_RESERVED 4 /* SHMGCD_RESERVED_SIGNAL */
#define SHMGCD_HANDLES_ANY (SHMGCD_HANDLES_URGENT | SHMGCD_HANDLES_RESERVED)

/*
 * To deliver the first SHMGCD_TRACED, shmgcd may end the wait of SHMGC_IOC_ALLOC or
 * SHMGC_IOC_COLLECT. That reply has the error EINTR and no struct, and the library repeats
 * the request.
 */

/* Corrects what shmgcd believes, for all the process's heaps. The value has the flags. */
#define SHMGCD_HANDLES _IO(SHMGC_IOC_MAGIC, 0x77)

/* glibc's SIGSETXID. Its functions let no program block, wait for or handle it. */
#define SHMGCD_RESERVED_SIGNAL 33

/* The handler makes a saved wait for a second signal, for at most a second. */
#define SHMGCD_SIGNAL_HOLD 0x73676368
/* The handler only resumes the thread. As that second signal, it ends the wait. */
#define SHMGCD_SIGNAL_GO 0x73676367

/*
 * The start of the siginfo_t of a signal from shmgcd. The kernel does not tell a handler
 * which system call it has interrupted, so this describes the one that shmgcd last saw
 * the thread in.
 */
struct shmgcd_signal {
	__s32 signo, error;
	__s32 code; /* SI_TIMER, since an exec discards such a signal */
	__u32 padding;
	__u32 order; /* SHMGCD_SIGNAL_HOLD or SHMGCD_SIGNAL_GO */
	__s32 call; /* the system call's number, or -1 */
	__u64 pc, sp;
	__u64 args_hash; /* from shmgcd_hash_args() */
};

/* Many calls leave junk in the registers of the last three arguments. */
static inline __u64 shmgcd_hash_args(const long *args)
{
	const __u64 odd = 0x9e3779b97f4a7c15;

	return (args[0] * odd + args[1]) * odd + args[2];
}

#endif
