// SPDX-License-Identifier: GPL-2.0
/* Finding a place for a socket, whatever TMPDIR is. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "launch/listener.h"
#include "launch/status.h"
#include "launch/temporary.h"

/*
 * A directory whose path is too long for a socket has a short one in /proc, by way of
 * a descriptor that stays open. Only processes of the same user can follow it.
 */
static int name_socket(struct temporary_socket *socket, bool through_proc)
{
	int fd;

	if (!through_proc) {
		/* Programs of the first release cannot use a longer path. */
		if (snprintf(socket->path, PATH_MAX, "%s/socket",
			     socket->directory) >=
		    (int)sizeof(((struct sockaddr_un *)0)->sun_path))
			return -ENAMETOOLONG;
		return 0;
	}
	fd = open(socket->directory, O_PATH | O_CLOEXEC);
	if (fd < 0)
		return -errno;
	snprintf(socket->path, PATH_MAX, "/proc/%d/fd/%d/socket", getpid(), fd);
	return 0;
}

static int create_in(struct temporary_socket *socket, int type,
		     const char *parent, bool through_proc)
{
	int error;

	if (!parent || parent[0] != '/')
		return -ENOENT;
	if (snprintf(socket->directory, PATH_MAX, "%s/shmgcd.XXXXXX", parent) >=
	    PATH_MAX)
		return -ENAMETOOLONG;
	if (!mkdtemp(socket->directory))
		return -errno;
	/* The command's children may change their user. */
	error = chmod(socket->directory, 0711) ? -errno : 0;
	error = error ?: name_socket(socket, through_proc);
	socket->fd = error ?:
			     socket_bind(socket->path, type, LISTENER_MODE,
					 OWN_GROUP);
	if (socket->fd >= 0)
		return 0;
	rmdir(socket->directory);
	return socket->fd;
}

void temporary_create(struct temporary_socket *socket, int type)
{
	const char *chosen = getenv("TMPDIR");
	const char *const others[] = { "/dev/shm", "/var/tmp",
				       getenv("XDG_RUNTIME_DIR") };
	int error = create_in(socket, type, chosen, false), in_tmp;
	size_t i;

	if (!error)
		return;
	in_tmp = create_in(socket, type, "/tmp", false);
	if (!in_tmp)
		return;
	for (i = 0; i < sizeof(others) / sizeof(*others); i++)
		if (!create_in(socket, type, others[i], false))
			return;
	if (error == -ENAMETOOLONG)
		error = create_in(socket, type, chosen, true);
	if (!error)
		return;
	if (!chosen || chosen[0] != '/') {
		chosen = "/tmp";
		error = in_tmp;
	}
	errx(EXIT_OWN,
	     "cannot make a socket in %s (%s), nor in the other temporary directories",
	     chosen, strerror(-error));
}

void temporary_remove(const struct temporary_socket *socket)
{
	unlink(socket->path);
	rmdir(socket->directory);
}
