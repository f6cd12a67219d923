// SPDX-License-Identifier: GPL-2.0
/* What a pidfd and /proc say about one process or thread. */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include "base/kernel.h"
#include "base/task.h"

/* The numbers of fields in /proc/PID/stat. */
#define STAT_STATE 3
#define STAT_FLAGS 9
#define STAT_USER_TIME 14
#define STAT_THREADS 20
#define STAT_START_TIME 22
#define STAT_START_STACK 28
#define PF_EXITING 0x4
#define PF_FORKNOEXEC 0x40
#define PF_SIGNALED 0x400
#define PF_KTHREAD 0x200000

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

unsigned long long ticks_used(pid_t thread)
{
	unsigned long long user;
	char text[48], *rest;

	read_stat_field(thread, STAT_USER_TIME, text, sizeof(text));
	user = strtoull(text, &rest, 10);
	return user + strtoull(rest, NULL, 10);
}

bool has_dying_flags(const char *field)
{
	return strtoul(field, NULL, 10) & (PF_EXITING | PF_SIGNALED);
}

bool is_dying(pid_t thread)
{
	char flags[16];

	read_stat_field(thread, STAT_FLAGS, flags, sizeof(flags));
	return has_dying_flags(flags);
}

bool has_thread(pid_t process, pid_t thread)
{
	return !tgkill(process, thread, 0) || errno != ESRCH;
}

/* A thread is marked as dying before it loses its address space. */
bool is_living_thread(pid_t process, pid_t thread)
{
	return !is_dying(thread) && has_thread(process, thread);
}

bool may_dump_core(pid_t thread)
{
	char flags[16];

	read_stat_field(thread, STAT_FLAGS, flags, sizeof(flags));
	return (strtoul(flags, NULL, 10) & (PF_EXITING | PF_SIGNALED)) ==
	       PF_SIGNALED;
}

int read_facts(pid_t pid, struct task_facts *facts)
{
	unsigned long long fields[STAT_START_STACK + 1], flags;
	char text[1024], *at = text + 1;
	int fd = open_stat(pid), i;
	bool found;

	if (fd < 0)
		return -errno;
	found = read_field(fd, STAT_STATE, text, sizeof(text));
	close(fd);
	if (!found)
		return -ESRCH;
	for (i = STAT_STATE + 1; i <= STAT_START_STACK; i++)
		fields[i] = strtoull(at, &at, 10);
	flags = fields[STAT_FLAGS];
	*facts = (struct task_facts){
		.start = fields[STAT_START_TIME],
		.stack = fields[STAT_START_STACK],
		.is_forked = (flags & (PF_FORKNOEXEC | PF_KTHREAD)) ==
			     PF_FORKNOEXEC,
		.is_exiting = flags & PF_EXITING,
		.is_zombie = text[0] == 'Z' && fields[STAT_THREADS] <= 1,
	};
	return 0;
}

unsigned long long start_time_of(pid_t pid)
{
	struct task_facts facts = {};

	read_facts(pid, &facts);
	return facts.start;
}

int read_ids(pid_t pid, pid_t *ids)
{
	int fd = open_proc(pid, "status"), count = 0;
	FILE *status = fd < 0 ? NULL : fdopen(fd, "r");
	char *line = NULL, *at = NULL;
	size_t size = 0;

	if (!status) {
		if (fd >= 0)
			close(fd);
		return -1;
	}
	while (!at && getline(&line, &size, status) > 0)
		if (!strncmp(line, "NSpid:", 6))
			at = line + 6;
	for (; at && *at == '\t' && count < MAX_PID_LEVELS; count++)
		ids[count] = strtol(at, &at, 10);
	free(line);
	fclose(status);
	return count;
}
