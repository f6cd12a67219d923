// SPDX-License-Identifier: GPL-2.0
/*
 * Preloaded into shmgcd, this makes /proc/PID/pagemap read as in Linux 6.13 and 6.14,
 * which have guard pages but no bit that marks them.
 */
#include <fnmatch.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PAGE_GUARD (1ULL << 58)

ssize_t pread(int fd, void *buffer, size_t size, off_t offset)
{
	char link[32], path[64] = "";
	uint64_t *entries = buffer;
	ssize_t got;

	snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
	if (readlink(link, path, sizeof(path) - 1) < 0)
		path[0] = 0;
	got = syscall(SYS_pread64, fd, buffer, size, offset);
	if (got <= 0 || fnmatch("/proc/*/pagemap", path, 0))
		return got;
	for (size_t i = 0; i < got / sizeof(*entries); i++) {
		if (entries[i] & PAGE_GUARD)
			dprintf(STDERR_FILENO, "hid a guard page\n");
		entries[i] &= ~PAGE_GUARD;
	}
	return got;
}
