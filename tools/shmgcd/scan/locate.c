// SPDX-License-Identifier: GPL-2.0
/*
 * Finding a thread's CPU in its stat file. In a cpuset each wavefront does that for
 * every thread, and to open the file costs more than to read it. So it is kept open.
 */
#include "base/descriptors.h"
#include "base/task.h"
#include "scan/locate.h"
#include "scan/proc.h"

#define STAT_PROCESSOR 39 /* the field's number in /proc/PID/stat */

struct stat_file {
	pid_t thread;
	int fd; /* or -1 */
};

static int open_to_keep(pid_t thread)
{
	return keep_or_close(open_stat(thread), SAVES_AN_OPEN);
}

static void close_file(struct stat_file *file)
{
	if (file->fd >= 0)
		close(file->fd);
	file->fd = -1;
}

/* Threads are listed oldest first, so one that the walk skips has gone. */
void stat_files_update(struct buffer *files, const struct buffer *threads)
{
	size_t at, old = 0, kept = 0,
		   count = files->size / sizeof(struct stat_file);
	struct stat_file *file = (void *)files->data;
	const struct dirent64 *entry;

	for (at = 0; at < threads->size; at += entry->d_reclen) {
		pid_t thread;

		entry = (void *)threads->data + at;
		thread = thread_of(entry);
		if (!thread)
			continue;
		while (old < count && file[old].thread != thread)
			close_file(&file[old++]);
		if (old < count) {
			file[kept++] = file[old++];
			continue;
		}
		if ((kept + 1) * sizeof(*file) > files->capacity &&
		    !grow(files))
			break;
		file = (void *)files->data;
		file[kept++] = (struct stat_file){ thread,
						   open_to_keep(thread) };
	}
	while (old < count)
		close_file(&file[old++]);
	files->size = kept * sizeof(*file);
}

void stat_files_free(struct buffer *files)
{
	stat_files_update(files, &(struct buffer){});
	free(files->data);
}

/* Once its thread has gone a file cannot be read, even if the id is used again. */
static bool read_kept(struct buffer *files, size_t index, pid_t thread,
		      char *field, size_t size)
{
	struct stat_file *file;

	if (!files || index >= files->size / sizeof(*file))
		return false;
	file = (struct stat_file *)files->data + index;
	return file->thread == thread && file->fd >= 0 &&
	       read_field(file->fd, STAT_PROCESSOR, field, size);
}

int locate_thread(struct buffer *files, size_t index, pid_t thread)
{
	char field[16], *end;
	unsigned long cpu;

	if (!read_kept(files, index, thread, field, sizeof(field)))
		read_stat_field(thread, STAT_PROCESSOR, field, sizeof(field));
	cpu = strtoul(field, &end, 10);
	return *end == ' ' && cpu < possible_cpus ? (int)cpu : -1;
}
