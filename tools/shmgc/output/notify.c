// SPDX-License-Identifier: MIT
/* The service manager's protocol: a datagram of text for each piece of news. */
#include <err.h>
#include <errno.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "output/notify.h"

static struct sockaddr_un manager = { .sun_family = AF_UNIX };
static socklen_t manager_size; /* 0 if there is no manager */
static int sender;

void notify_init(void)
{
	const char *path = getenv(NOTIFY_VARIABLE) ?: "";
	size_t length = strlen(path);

	if (!length)
		return;
	if (!strchr("/@", *path) || length > sizeof(manager.sun_path)) {
		warnx("%s is not the path of a socket", NOTIFY_VARIABLE);
		return;
	}
	/* Made now, since descriptors may have run out by the time of some news. */
	sender = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	memcpy(manager.sun_path, path, length);
	if (*path == '@')
		manager.sun_path[0] = 0;
	manager_size = offsetof(struct sockaddr_un, sun_path) + length;
}

void notify(const char *format, ...)
{
	char text[NOTIFY_MAX];
	va_list args;

	if (!manager_size)
		return;
	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	if (TEMP_FAILURE_RETRY(sendto(sender, text, strlen(text), MSG_NOSIGNAL,
				      (void *)&manager, manager_size)) < 0)
		warn("cannot reach the service manager");
}
