// SPDX-License-Identifier: GPL-2.0
/* What a pidfd and /proc say about one process or thread. */
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "base/kernel.h"
#include "base/task.h"

#define STAT_FLAGS 9 /* the field's number in /proc/PID/stat */
#define PF_EXITING 0x4
#define PF_SIGNALED 0x400

bool has_exited(int pidfd)
{
	struct pollfd exited = { .fd = pidfd, .events = POLLIN };

	return poll(&exited, 1, 0) == 1;
}

int open_proc(pid_t task, const char *file)
{
	char path[48];

	snprintf(path, sizeof(path), "/proc/%d/%s", task, file);
	return open(path, O_RDONLY | O_CLOEXEC);
}

int open_stat(pid_t task)
{
	char file[32];

	/* The process's own file adds up all of its threads. */
	snprintf(file, sizeof(file), "task/%d/stat", task);
	return open_proc(task, file);
}

bool read_field(int fd, int n, char *field, size_t size)
{
	char text[1024] = "", *at = NULL;

	if (pread(fd, text, sizeof(text) - 1, 0) > 0)
		at = strrchr(text, ')');
	for (; at && n > 2; n--)
		at = strchr(at + 1, ' ');
	strscpy(field, at ? at + 1 : "", size);
	return at;
}

void read_stat_field(pid_t task, int n, char *field, size_t size)
{
	int fd = open_stat(task);

	field[0] = 0;
	if (fd < 0)
		return;
	read_field(fd, n, field, size);
	close(fd);
}

bool is_dying(pid_t thread)
{
	char flags[16];

	read_stat_field(thread, STAT_FLAGS, flags, sizeof(flags));
	return strtoul(flags, NULL, 10) & (PF_EXITING | PF_SIGNALED);
}
