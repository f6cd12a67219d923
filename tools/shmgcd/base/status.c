// SPDX-License-Identifier: GPL-2.0
/* Reading /proc/PID/status, and other short files of a thread. */
#include <stdlib.h>
#include <unistd.h>

#include "base/status.h"
#include "base/task.h"

int read_proc(pid_t task, const char *file, char *text, size_t size)
{
	int fd = open_proc(task, file), err;
	ssize_t length;

	text[0] = 0;
	if (fd < 0)
		return -errno;
	length = read(fd, text, size - 1);
	err = length < 0 ? -errno : 0;
	if (!err)
		text[length] = 0;
	close(fd);
	return err;
}

/* The kernel writes a newline in a name as "\n", and doubles a backslash. */
static void parse_name(const char *value, struct task_status *status)
{
	size_t i;

	for (i = 0; *value && i < sizeof(status->name) - 1; i++, value++)
		if (*value == '\\' && value[1])
			status->name[i] = *++value == 'n' ? '\n' : *value;
		else
			status->name[i] = *value;
}

static void parse_line(const char *key, const char *value,
		       struct task_status *status)
{
	if (!strcmp(key, "Name:"))
		parse_name(value, status);
	else if (!strcmp(key, "State:"))
		status->state = *value;
	else if (!strcmp(key, "Tgid:"))
		status->process = strtol(value, NULL, 10);
	else if (!strcmp(key, "TracerPid:"))
		status->tracer = strtol(value, NULL, 10);
	else if (!strcmp(key, "SigPnd:"))
		status->pending = strtoull(value, NULL, 16);
	else if (!strcmp(key, "SigBlk:"))
		status->blocked = strtoull(value, NULL, 16);
	else if (!strcmp(key, "SigCgt:"))
		status->caught = strtoull(value, NULL, 16);
	else if (!strcmp(key, "voluntary_ctxt_switches:"))
		status->switches += status->sleeps = strtoull(value, NULL, 10);
	else if (!strcmp(key, "nonvoluntary_ctxt_switches:"))
		status->switches += strtoull(value, NULL, 10);
}

/* The list of groups can be of any length, so the file is read by lines. */
int read_status(pid_t task, struct task_status *status)
{
	int fd = open_proc(task, "status");
	char *line = NULL, *value;
	size_t size = 0;
	FILE *file;

	*status = (struct task_status){};
	if (fd < 0)
		return -errno;
	file = fdopen(fd, "r");
	if (!file) {
		close(fd);
		return -ENOMEM;
	}
	while (getline(&line, &size, file) > 0) {
		line[strcspn(line, "\n")] = 0;
		value = strchr(line, '\t');
		if (!value)
			continue;
		*value++ = 0;
		parse_line(line, value, status);
	}
	free(line);
	fclose(file);
	return status->state ? 0 : -ESRCH;
}
