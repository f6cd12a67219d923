/* SPDX-License-Identifier: GPL-2.0 */
/* shmgcd --socket PATH, and shmgcd under socket activation. */
#ifndef SHMGCD_SERVICE_H
#define SHMGCD_SERVICE_H

#include <sys/types.h>

struct service_options {
	int inherited; /* a socket from the service manager, or -1 to make one */
	const char *path;
	mode_t mode;
	gid_t group;
	const char *list, *directory; /* for "shmgc keep", or both NULL */
};

/* Serves until a signal says to stop. Returns the exit status. */
int run_service(const struct service_options *options);

#endif
