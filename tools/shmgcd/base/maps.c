// SPDX-License-Identifier: GPL-2.0
/* Asking /proc whether a process maps a file. */
#include <dirent.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "base/kernel.h"
#include "base/maps.h"

static bool is_of_file(const char *line, const struct stat *file)
{
	unsigned int device_major, device_minor;
	unsigned long long inode;

	/* NOLINTNEXTLINE(cert-err34-c): the kernel's numbers are in range. */
	return sscanf(line, "%*s %*s %*s %x:%x %llu", &device_major,
		      &device_minor, &inode) == 3 &&
	       makedev(device_major, device_minor) == file->st_dev &&
	       inode == file->st_ino;
}

/*
 * Returns 1 or 0, or -1 if the list ends before @address. A whole list has the stack
 * beyond any heap, but that of a thread which has exited is empty.
 */
static int search_maps(long thread, unsigned long address,
		       const struct stat *file)
{
	char path[48], *line = NULL;
	size_t capacity;
	int found = -1;
	FILE *maps;

	snprintf(path, sizeof(path), "/proc/%ld/maps", thread);
	maps = fopen(path, "re");
	if (!maps)
		return -1;
	while (found < 0 && getline(&line, &capacity, maps) > 0) {
		unsigned long start = strtoul(line, NULL, 16);

		if (start >= address)
			found = start == address && is_of_file(line, file);
	}
	free(line);
	fclose(maps);
	return found;
}

bool may_map_file(pid_t process, unsigned long address, int fd)
{
	const struct dirent *entry;
	struct stat file;
	char path[48];
	int found = -1;
	DIR *threads;

	if (fstat(fd, &file))
		return true;
	snprintf(path, sizeof(path), "/proc/%d/task", process);
	threads = opendir(path);
	if (!threads)
		return errno != ENOENT;
	while (found < 0 && (entry = readdir(threads)))
		if (entry->d_name[0] != '.')
			found = search_maps(strtol(entry->d_name, NULL, 10),
					    address, &file);
	closedir(threads);
	return found;
}
