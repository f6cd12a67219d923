// SPDX-License-Identifier: GPL-2.0
/* What a scan learns of a process from /proc: threads, mappings and memory. */
#include <signal.h>

#include "base/task.h"
#include "scan/pagemap.h"
#include "scan/proc.h"

bool grow(struct buffer *buffer)
{
	size_t capacity = max(2 * buffer->capacity, 4 * PAGE_SIZE);
	char *data = realloc(buffer->data, capacity);

	if (data) {
		buffer->data = data;
		buffer->capacity = capacity;
	}
	return data;
}

/*
 * Whether getdents64() has listed every thread. The kernel's walk ends early if the
 * thread that it has reached exits. That thread is then either the last one listed,
 * or was counted in the file's offset but not listed. The walk also ends early if
 * shmgcd is stopped or frozen, and then there is more to read.
 */
static bool is_whole_list(pid_t pid, const struct buffer *threads, int fd)
{
	const struct dirent64 *entry = NULL;
	struct dirent64 more;
	off_t count = 0;
	size_t at;

	for (at = 0; at < threads->size; at += entry->d_reclen, count++)
		entry = (void *)threads->data + at;
	return entry && lseek(fd, 0, SEEK_CUR) == count &&
	       !getdents64(fd, &more, sizeof(more)) && thread_of(entry) &&
	       (!tgkill(pid, thread_of(entry), 0) || errno != ESRCH);
}

int read_threads(pid_t pid, struct buffer *threads)
{
	int fd = open_proc(pid, "task"), err = -EAGAIN;
	ssize_t size;

	if (fd < 0)
		return -errno;
	size = threads->capacity ?
		       getdents64(fd, threads->data, threads->capacity) :
		       0;
	threads->size = max_t(ssize_t, size, 0);
	if (threads->size + sizeof(struct dirent64) > threads->capacity)
		grow(threads);
	else if (is_whole_list(pid, threads, fd))
		err = 0;
	close(fd);
	return err;
}

static int read_all(int fd, struct buffer *buffer)
{
	ssize_t size;

	buffer->size = 0;
	do {
		if (buffer->size + 1 >= buffer->capacity && !grow(buffer))
			return -ENOMEM;
		size = read(fd, buffer->data + buffer->size,
			    buffer->capacity - buffer->size - 1);
		if (size < 0)
			return -errno;
		buffer->size += size;
	} while (size);
	buffer->data[buffer->size] = 0;
	return 0;
}

/*
 * Parses scan->maps in place. Each line is longer than the struct that replaces it.
 */
static void parse_mappings(struct scan *scan)
{
	struct gc_mapping *mappings = (void *)scan->maps.data;
	char *line, *end;

	for (line = scan->maps.data; (end = strchr(line, '\n'));
	     line = end + 1) {
		struct gc_mapping mapping;

		*end = 0;
		mapping.start = strtoul(line, &line, 16);
		mapping.end = strtoul(line + 1, &line, 16);
		mapping.holds_data = line[1] == 'r' && !strstr(line, " [vvar");
		/* Without a file, the device and the inode are 0. */
		mapping.is_anonymous = line[4] == 'p' &&
				       !strncmp(strchrnul(line + 6, ' '),
						" 00:00 0 ", 9);
		mappings[scan->nr_mappings++] = mapping;
	}
}

int read_mappings(struct scan *scan, pid_t thread)
{
	int fd = open_proc(thread, "maps"), err;

	scan->thread = thread;
	scan->nr_mappings = 0;
	if (fd < 0)
		return -errno;
	err = read_all(fd, &scan->maps);
	close(fd);
	if (!err)
		parse_mappings(scan);
	return err ?: scan->nr_mappings ? 0 : -ESRCH;
}

bool gc_host_mapping(struct gc_scan *scan, unsigned long address,
		     struct gc_mapping *mapping)
{
	const struct scan *own = container_of(scan, struct scan, gc);
	const struct gc_mapping *mappings = (void *)own->maps.data;
	size_t low = 0, high = own->nr_mappings;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (mappings[middle].end <= address)
			low = middle + 1;
		else
			high = middle;
	}
	if (low < own->nr_mappings)
		*mapping = mappings[low];
	return low < own->nr_mappings;
}

/* The mappings may be out of date, so they only excuse a read that has failed. */
int gc_host_read(struct gc_scan *scan, void *to, unsigned long from,
		 size_t size)
{
	const struct scan *own = container_of(scan, struct scan, gc);
	struct gc_mapping mapping;

	if (pread(own->process->memory, to, size, from) == (ssize_t)size)
		return 0;
	if (gc_host_mapping(scan, from, &mapping) && mapping.start <= from &&
	    mapping.holds_data && !is_guard_page(own, from))
		return -EFAULT;
	memset(to, 0, size);
	return 0;
}
