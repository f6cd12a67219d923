// SPDX-License-Identifier: MIT
/*
 * SHMGCD_SOCKET chooses the host. Without it, the module is the host wherever it is
 * loaded, even if this process may not use it: two processes must not quietly get
 * different heaps under one name. Only where there is no module does the service stand in.
 */
#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "host/choice.h"
#include "shmgcd_abi.h"

static bool exists(const char *path)
{
	struct stat file;

	return !stat(path, &file);
}

const char *shmgc_impl_wanted_socket(void)
{
	const char *path = secure_getenv(SHMGCD_SOCKET_VARIABLE);
	int saved = errno;

	if (!path && !exists("/dev/shmgc") && !exists("/sys/kernel/shmgc") &&
	    exists(SERVICE_SOCKET))
		path = SERVICE_SOCKET;
	errno = saved;
	return path ?: "";
}
