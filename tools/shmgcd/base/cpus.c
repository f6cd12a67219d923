// SPDX-License-Identifier: GPL-2.0
/*
 * The machine's CPUs. A container may hide the kernel's lists of them, or put lists
 * of its own CPUs in their place. A client can still come to run on any other, so
 * only the kernel's own lists are believed.
 */
#include <fcntl.h>
#include <linux/magic.h>
#include <sched.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/bitmap.h"
#include "base/cpus.h"

#define MAX_CPUS (1U << 16) /* is far above any kernel's NR_CPUS */

unsigned int possible_cpus;
static unsigned long isolated_cpus[MAX_CPUS / BITS_PER_LONG];
static int online_fd; /* or -1 if the kernel's list is not to be had */

static int open_kernel_list(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	struct statfs fs;

	if (fd >= 0 && (fstatfs(fd, &fs) || fs.f_type != SYSFS_MAGIC)) {
		close(fd);
		return -1;
	}
	return fd;
}

/*
 * A list is like "0-3,8\n". One that is too long for a page has no newline. This is
 * false of a list that is empty or unreadable.
 */
static bool all_listed(int fd, bool (*test)(unsigned int cpu, void *arg),
		       void *arg)
{
	char text[PAGE_SIZE], *at = text;
	ssize_t size = pread(fd, text, sizeof(text), 0);

	if (size <= 1 || text[size - 1] != '\n')
		return false;
	text[size - 1] = 0;
	do {
		unsigned long cpu = strtoul(at, &at, 10);
		unsigned long last = *at == '-' ? strtoul(at + 1, &at, 10) :
						  cpu;

		for (; cpu <= last; cpu++)
			if (cpu >= possible_cpus || !test(cpu, arg))
				return false;
	} while (*at++ == ',');
	return true;
}

bool all_online_cpus(bool (*test)(unsigned int cpu, void *arg), void *arg)
{
	return all_listed(online_fd, test, arg);
}

bool pin_to(unsigned int cpu)
{
	size_t size = CPU_ALLOC_SIZE(possible_cpus);
	cpu_set_t *set = alloca(size);

	CPU_ZERO_S(size, set);
	CPU_SET_S(cpu, size, set);
	return !sched_setaffinity(0, size, set);
}

/*
 * Returns the bits in the smallest affinity mask that the kernel will fill, or 0.
 * It refuses a mask that has no room for some possible CPU.
 */
static unsigned int affinity_bits(void)
{
	unsigned long mask[MAX_CPUS / BITS_PER_LONG];
	unsigned int bits;

	for (bits = BITS_PER_LONG; bits <= MAX_CPUS; bits += BITS_PER_LONG)
		if (!sched_getaffinity(0, bits / 8, (cpu_set_t *)mask))
			return bits;
	return 0;
}

static bool count_up_to(unsigned int cpu, void *count)
{
	*(unsigned int *)count = cpu + 1;
	return true;
}

static bool note_isolated(unsigned int cpu, void *unused)
{
	__set_bit(cpu, isolated_cpus);
	return true;
}

/* A CPU that this misses is only woken more often. */
static void find_isolated_cpus(void)
{
	int fd = open_kernel_list("/sys/devices/system/cpu/isolated");

	if (fd < 0)
		return;
	all_listed(fd, note_isolated, NULL);
	close(fd);
}

bool cpu_is_isolated(unsigned int cpu)
{
	return test_bit(cpu, isolated_cpus);
}

int cpus_init(void)
{
	unsigned int listed = 0;
	int fd;

	possible_cpus = affinity_bits();
	if (!possible_cpus)
		return -errno;
	fd = open_kernel_list("/sys/devices/system/cpu/possible");
	if (all_listed(fd, count_up_to, &listed))
		possible_cpus = listed;
	if (fd >= 0)
		close(fd);
	find_isolated_cpus();
	online_fd = open_kernel_list("/sys/devices/system/cpu/online");
	return 0;
}
