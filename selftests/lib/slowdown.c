// SPDX-License-Identifier: GPL-2.0
/* Stretches the tests' time limits by $SHMGC_SLOWDOWN. */
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "slowdown.h"

unsigned int slowdown(void)
{
	int factor = atoi(getenv("SHMGC_SLOWDOWN") ?: "1");

	return factor > 1 ? factor : 1;
}

/*
 * Overrides libc's alarm(). The harness has no other hook for a case's time
 * limit.
 */
unsigned int alarm(unsigned int seconds)
{
	return syscall(SYS_alarm, seconds * slowdown()) / slowdown();
}
