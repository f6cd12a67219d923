/* SPDX-License-Identifier: GPL-2.0 */
/* Sockets that only shmgcd's children know of. */
#ifndef SHMGCD_LAUNCH_TEMPORARY_H
#define SHMGCD_LAUNCH_TEMPORARY_H

#include <linux/limits.h>

struct temporary_socket {
	int fd; /* bound, and not listening */
	char directory[PATH_MAX];
	char path[PATH_MAX]; /* it fits in a sockaddr_un */
};

/* Makes a socket of @type in a new directory, or exits. */
void temporary_create(struct temporary_socket *socket, int type);
/* Removes the socket's file and its directory, but leaves socket->fd open. */
void temporary_remove(const struct temporary_socket *socket);

#endif
