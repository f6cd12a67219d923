/* SPDX-License-Identifier: MIT */
/*
 * pidfd_open() for the library and shmgcd. glibc has had <sys/pidfd.h> only since 2.36.
 * This is used even where it has, so that what is built there also runs on 2.34.
 */
#ifndef SHMGC_PRIVATE_PIDFD_H
#define SHMGC_PRIVATE_PIDFD_H

#include <sys/syscall.h>
#include <sys/types.h>
#include <unistd.h>

static inline int pidfd_open(pid_t pid, unsigned int flags)
{
	return (int)syscall(SYS_pidfd_open, pid, flags);
}

#endif
