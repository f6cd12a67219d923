// SPDX-License-Identifier: GPL-2.0
/* What a scan learns of a process from /proc: threads, mappings and memory. */
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include "base/task.h"
#include "gc/host.h"
#include "scan/pagemap.h"
#include "scan/proc.h"
#include "scan/query.h"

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
	       has_thread(pid, thread_of(entry));
}

/* Only a single call of getdents64() can be checked, so one that may be full is redone. */
static int list_threads(pid_t pid, struct buffer *threads, int fd)
{
	ssize_t size;

	do {
		if (threads->size + sizeof(struct dirent64) >
			    threads->capacity &&
		    !grow(threads))
			return -ENOMEM;
		lseek(fd, 0, SEEK_SET);
		size = getdents64(fd, threads->data, threads->capacity);
		threads->size = max_t(ssize_t, size, 0);
	} while (threads->size + sizeof(struct dirent64) > threads->capacity);
	return is_whole_list(pid, threads, fd) ? 0 : -EAGAIN;
}

int read_threads(pid_t pid, struct buffer *threads)
{
	int fd = open_proc(pid, "task"), err;

	if (fd < 0)
		return -errno;
	err = list_threads(pid, threads, fd);
	close(fd);
	return err;
}

/* Each id is shorter than its entry, so it overwrites only what has been read. */
size_t keep_only_ids(struct buffer *threads)
{
	size_t at = 0, count = 0;

	while (at < threads->size) {
		const struct dirent64 *entry = (void *)threads->data + at;
		pid_t id = thread_of(entry);

		at += entry->d_reclen;
		if (id)
			memcpy(threads->data + count++ * sizeof(id), &id,
			       sizeof(id));
	}
	threads->size = count * sizeof(pid_t);
	return count;
}

int read_all(int fd, struct buffer *buffer)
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

/* A container may put a file of its own in the kernel's place, which is not believed. */
u64 count_forks(void)
{
	static const char label[] = "\nprocesses ";
	int fd = open("/proc/stat", O_RDONLY | O_CLOEXEC);
	struct buffer text = {};
	const char *line = NULL;
	struct statfs fs;
	u64 forks;

	if (fd < 0)
		return 0;
	if (!fstatfs(fd, &fs) && fs.f_type == PROC_SUPER_MAGIC &&
	    !read_all(fd, &text))
		line = strstr(text.data, label);
	forks = line ? strtoull(line + strlen(label), NULL, 10) : 0;
	free(text.data);
	close(fd);
	return forks;
}

static struct gc_mapping parse_mapping(char *line)
{
	struct gc_mapping mapping;

	mapping.start = strtoul(line, &line, 16);
	mapping.end = strtoul(line + 1, &line, 16);
	mapping.holds_data = line[1] == 'r' && !strstr(line, " [vvar");
	/* Without a file, the device and the inode are 0. */
	mapping.is_anonymous = line[4] == 'p' &&
			       !strncmp(strchrnul(line + 6, ' '), " 00:00 0 ",
					9);
	return mapping;
}

static int parse_mappings(char *text, u64 read_ns, struct mappings **result)
{
	struct mappings *mappings;
	size_t count = 0;
	char *line, *end;

	for (line = text; (end = strchr(line, '\n')); line = end + 1)
		count++;
	if (!count)
		return -ESRCH;
	mappings =
		malloc(sizeof(*mappings) + count * sizeof(struct gc_mapping));
	if (!mappings)
		return -ENOMEM;
	*mappings =
		(struct mappings){ .refs = 1, .fd = -1, .read_ns = read_ns };
	for (line = text; (end = strchr(line, '\n')); line = end + 1) {
		*end = 0;
		mappings->entries[mappings->count++] = parse_mapping(line);
	}
	*result = mappings;
	return 0;
}

static int open_maps(pid_t pid, pid_t thread)
{
	char file[32];

	snprintf(file, sizeof(file), "task/%d/maps", thread);
	return open_proc(pid, file);
}

struct mappings *open_mappings(pid_t pid, pid_t thread)
{
	struct mappings *mappings = NULL;
	int fd = open_maps(pid, thread);

	if (fd < 0)
		return NULL;
	if (can_query(fd))
		mappings = malloc(sizeof(*mappings));
	if (mappings)
		*mappings = (struct mappings){ .refs = 1, .fd = fd };
	else
		close(fd);
	return mappings;
}

int read_mappings(pid_t pid, pid_t thread, struct mappings **result)
{
	u64 now = gc_host_now();
	int fd = open_maps(pid, thread), err;
	struct buffer text = {};

	if (fd < 0)
		return errno == ENOENT ? -ESRCH : -errno;
	err = read_all(fd, &text) ?: parse_mappings(text.data, now, result);
	close(fd);
	free(text.data);
	return err;
}

bool gc_host_mapping(struct gc_scan *scan, unsigned long address,
		     struct gc_mapping *mapping)
{
	const struct scan *own = container_of(scan, struct scan, gc);
	const struct gc_mapping *mappings = own->mappings->entries;
	size_t count = own->mappings->count, low = 0, high = count;

	if (own->mappings->fd >= 0)
		return query_mapping(own->mappings->fd, address, mapping);
	while (low < high) {
		size_t middle = (low + high) / 2;

		if (mappings[middle].end <= address)
			low = middle + 1;
		else
			high = middle;
	}
	if (low < count)
		*mapping = mappings[low];
	return low < count;
}

/* Only new mappings can excuse a read that has failed. */
int gc_host_read(struct gc_scan *scan, void *to, unsigned long from,
		 size_t size)
{
	const struct scan *own = container_of(scan, struct scan, gc);
	struct gc_mapping mapping;

	if (pread(own->process->memory, to, size, from) == (ssize_t)size)
		return 0;
	if (scan->mappings_are_old)
		return -ESTALE;
	if (gc_host_mapping(scan, from, &mapping) && mapping.start <= from &&
	    mapping.holds_data && !is_guard_page(own, from))
		return -EFAULT;
	memset(to, 0, size);
	return 0;
}
