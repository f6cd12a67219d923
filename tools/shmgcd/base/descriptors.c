// SPDX-License-Identifier: GPL-2.0
/*
 * Rationing descriptors by their numbers. The kernel gives out the lowest that is free, and
 * the limit applies to the number, so nothing has to be counted.
 */
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/descriptors.h"
#include "base/kernel.h"

#define LEAST_RESERVE 24
#define MOST_RESERVE 256
/* The standard descriptors, the listeners, the door and the like are in the reserve too. */
#define OPEN_AT_START 16

/* The limit is read each time, since prlimit(1) can change it. */
static int read_limit(void)
{
	struct rlimit limit = {};

	getrlimit(RLIMIT_NOFILE, &limit);
	return (int)min_t(rlim_t, limit.rlim_cur, INT_MAX);
}

/* Even the lowest limit should leave room for one heap and its creator. */
static int reserve_of(int limit)
{
	int reserve = min(max(limit / 8, LEAST_RESERVE), MOST_RESERVE);

	return max(min(reserve, limit - 4), 0);
}

static int ceiling_of(int limit, enum need need)
{
	int room = limit - reserve_of(limit);

	if (need == SAVES_AN_OPEN)
		return reserve_of(limit) + room / 4;
	return need == SAVES_A_CONNECT ? limit - max(room / 16, 8) : limit;
}

/* Once a process has threads, the kernel waits for an RCU grace period to grow its table. */
void descriptors_init(void)
{
	int fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC,
		       reserve_of(read_limit()));

	if (fd >= 0)
		close(fd);
}

bool keep_descriptor(int *fd, enum need need)
{
	int limit = read_limit(), reserve = reserve_of(limit), kept = *fd;

	if (*fd < 0)
		return false;
	if (*fd < reserve)
		kept = fcntl(*fd, F_DUPFD_CLOEXEC, reserve);
	if (kept < 0 || kept >= ceiling_of(limit, need)) {
		if (kept >= 0 && kept != *fd)
			close(kept);
		errno = EMFILE;
		return false;
	}
	if (kept != *fd)
		close(*fd);
	*fd = kept;
	return true;
}

int keep_or_close(int fd, enum need need)
{
	if (fd < 0 || keep_descriptor(&fd, need))
		return fd;
	close(fd);
	errno = EMFILE;
	return -1;
}

unsigned int reserve_for_connections(void)
{
	return max((reserve_of(read_limit()) - OPEN_AT_START) / 2, 1);
}
