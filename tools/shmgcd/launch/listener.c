// SPDX-License-Identifier: GPL-2.0
/* Making a socket that clients connect to, or taking one over from systemd. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "launch/listener.h"
#include "launch/status.h"

#define FIRST_PASSED_FD 3

/* A socket that nobody listens on was left by a shmgcd that was killed. */
static void remove_if_stale(const struct sockaddr_un *address)
{
	int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK,
			0);
	struct stat file;

	if (fd < 0)
		return;
	if (!lstat(address->sun_path, &file) && S_ISSOCK(file.st_mode) &&
	    connect(fd, (void *)address, sizeof(*address)) &&
	    errno == ECONNREFUSED)
		unlink(address->sun_path);
	close(fd);
}

int socket_bind(const char *path, int type, mode_t mode, gid_t group)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int fd, error;
	mode_t mask;

	if (strlen(path) >= sizeof(address.sun_path))
		return -ENAMETOOLONG;
	memcpy(address.sun_path, path, strlen(path));
	remove_if_stale(&address);
	fd = socket(AF_UNIX, type | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	if (fd < 0)
		return -errno;
	mask = umask(~mode & 0777);
	error = bind(fd, (void *)&address, sizeof(address)) ? errno : 0;
	umask(mask);
	/* Nobody can connect while the group is wrong, as the socket does not listen. */
	if (!error && group != OWN_GROUP && lchown(path, -1, group)) {
		error = errno;
		unlink(path);
	}
	if (error)
		close(fd);
	return -error ?: fd;
}

int listener_start(int fd)
{
	int on = 1;

	if (setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &on, sizeof(on)) ||
	    fcntl(fd, F_SETFL, O_NONBLOCK) || fcntl(fd, F_SETFD, FD_CLOEXEC) ||
	    listen(fd, SOMAXCONN))
		return -errno;
	return 0;
}

static long number_in(const char *variable)
{
	return strtol(getenv(variable) ?: "", NULL, 10);
}

static int socket_option(int fd, int option)
{
	socklen_t size = sizeof(int);
	int value;

	return getsockopt(fd, SOL_SOCKET, option, &value, &size) ? -1 : value;
}

static bool is_bound_to(int fd, const char *path)
{
	struct sockaddr_un address = {};
	socklen_t size = sizeof(address) - 1;
	struct stat bound, wanted;

	return !getsockname(fd, (void *)&address, &size) &&
	       address.sun_family == AF_UNIX &&
	       !stat(address.sun_path, &bound) && !stat(path, &wanted) &&
	       bound.st_dev == wanted.st_dev && bound.st_ino == wanted.st_ino;
}

int listener_inherit(const char *path)
{
	long count = number_in("LISTEN_FDS");
	int fd = FIRST_PASSED_FD;

	if (number_in("LISTEN_PID") != getpid() || count < 1 ||
	    (path && !is_bound_to(fd, path)))
		return -1;
	if (count > 1)
		errx(EXIT_OWN, "%ld sockets were passed; pass only one", count);
	if (socket_option(fd, SO_DOMAIN) != AF_UNIX ||
	    socket_option(fd, SO_TYPE) != SOCK_SEQPACKET ||
	    socket_option(fd, SO_ACCEPTCONN) != 1)
		errx(EXIT_OWN,
		     "the socket that was passed is of the wrong kind; use ListenSequentialPacket=PATH and Accept=no");
	return fd;
}
