// SPDX-License-Identifier: MIT
/* Reaching shmgcd by the path of its socket. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/descriptor.h"
#include "host/path.h"

#define SHORT_BYTES sizeof(((struct sockaddr_un *)0)->sun_path)

/* The full path is no better if it needs /proc, or leads through a closed directory. */
void shmgc_impl_resolve_path(const char *path, char *full)
{
	if (*path && *path != '/' && getcwd(full, SHORT_BYTES) &&
	    strlen(full) + 1 + strlen(path) < SHORT_BYTES) {
		stpcpy(stpcpy(full + strlen(full), "/"), path);
		if (!access(full, F_OK))
			return;
	}
	*stpncpy(full, path, strnlen(path, PATH_MAX - 1)) = 0;
}

static int connect_short(const char *path, int *fd)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int error;

	memcpy(address.sun_path, path, strlen(path));
	*fd = NEW_DESCRIPTOR(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0));
	if (*fd < 0)
		return errno;
	if (!TEMP_FAILURE_RETRY(
		    connect(*fd, (void *)&address, sizeof(address))))
		return 0;
	error = errno;
	close(*fd);
	return error;
}

/* sprintf() is not safe in a signal handler, whose store may need a connection. */
static void append_number(char *text, int number)
{
	char digits[12] = "", *first = digits + sizeof(digits) - 1;

	do
		*--first = (char)('0' + number % 10);
	while (number /= 10);
	stpcpy(text + strlen(text), first);
}

/* A socket's address has little room, but /proc gives any open file a short path. */
static int connect_long(const char *path, int *fd)
{
	int file = NEW_DESCRIPTOR(open(path, O_PATH | O_CLOEXEC)), error;
	char link[40] = "/proc/thread-self/fd/";

	if (file < 0)
		return errno;
	append_number(link, file);
	error = connect_short(link, fd);
	close(file);
	return error == ENOENT ? ENAMETOOLONG : error;
}

int shmgc_impl_connect_path(const char *path, int *fd)
{
	return strlen(path) < SHORT_BYTES ? connect_short(path, fd) :
					    connect_long(path, fd);
}
