// SPDX-License-Identifier: GPL-2.0
/* Making a socket that clients connect to, or taking one over from systemd. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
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
static void remove_if_stale(const char *path)
{
	int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK,
			0);
	int place = open(path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	struct stat file;

	snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d",
		 place);
	if (!fstat(place, &file) && S_ISSOCK(file.st_mode) &&
	    connect(fd, (void *)&address, sizeof(address)) &&
	    errno == ECONNREFUSED)
		unlink(path);
	if (place >= 0)
		close(place);
	if (fd >= 0)
		close(fd);
}

/* The socket is made under a short name in the same directory, and then linked to @path. */
static int bind_long(int fd, const char *path)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	char parent[PATH_MAX];
	int directory, error;

	if (snprintf(parent, sizeof(parent), "%s", path) >= PATH_MAX)
		return ENAMETOOLONG;
	directory = open(dirname(parent), O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (directory < 0)
		return errno;
	snprintf(address.sun_path, sizeof(address.sun_path),
		 "/proc/self/fd/%d/.shmgcd.%d", directory, getpid());
	error = bind(fd, (void *)&address, sizeof(address)) ? errno : 0;
	if (!error) {
		if (link(address.sun_path, path))
			error = errno == EEXIST ? EADDRINUSE : errno;
		unlink(address.sun_path);
	}
	close(directory);
	return error;
}

static int bind_to(int fd, const char *path)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	if (strlen(path) >= sizeof(address.sun_path))
		return bind_long(fd, path);
	memcpy(address.sun_path, path, strlen(path));
	return bind(fd, (void *)&address, sizeof(address)) ? errno : 0;
}

int socket_bind(const char *path, int type, mode_t mode, gid_t group)
{
	int fd, error;
	mode_t mask;

	remove_if_stale(path);
	fd = socket(AF_UNIX, type | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	if (fd < 0)
		return -errno;
	mask = umask(~mode & 0777);
	error = bind_to(fd, path);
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
