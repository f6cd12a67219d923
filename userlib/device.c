// SPDX-License-Identifier: MIT
/* Asking /dev/shmgc for a heap by name, and putting its refusals into words. */
#include <fcntl.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "internal.h"

#define DEVICE "/dev/shmgc"

static int fail_device(int error)
{
	if (error == ENOENT || error == ENODEV || error == ENXIO)
		return shmgc_impl_fail(
			ENODEV,
			"%s is missing, so the module is not loaded; load it with \"insmod shmgc.ko\"",
			DEVICE);
	if (error == EACCES || error == EPERM)
		return shmgc_impl_fail(
			EACCES,
			"no permission to open %s; ask its owner for read and write access",
			DEVICE);
	return shmgc_impl_fail_request(error, "open " DEVICE);
}

/* Returns the result or a negative errno. @opened tells whose errno it is. */
static int device_request(unsigned long request, const void *arg, bool *opened)
{
	int fd = open(DEVICE, O_RDWR | O_CLOEXEC), ret;

	*opened = fd >= 0;
	if (fd < 0)
		return -errno;
	ret = ioctl(fd, request, arg);
	if (ret < 0)
		ret = -errno;
	close(fd);
	return ret;
}

static int check_heap_name(const char *name)
{
	if (shmgc_impl_check_name("heap", name))
		return -1;
	if (name[0] == '.' || strchr(name, '/'))
		return shmgc_impl_fail(
			EINVAL,
			"\"%s\" is not a valid heap name; use one with no '/' and no leading '.'",
			name);
	return 0;
}

static int check_options(int flags, const struct shmgc_options *options)
{
	if (flags & ~(SHMGC_CREATE | SHMGC_EXCL | SHMGC_RDONLY))
		return shmgc_impl_fail(
			EINVAL,
			"unknown flags %#x; use SHMGC_CREATE, SHMGC_EXCL and SHMGC_RDONLY",
			flags);
	if (options->mode & ~0777U)
		return shmgc_impl_fail(
			EINVAL,
			"mode %#o is not valid; use only the bits of 0777",
			options->mode);
	if (options->max_bytes > SHMGC_BYTES_MAX)
		return shmgc_impl_fail(
			EINVAL,
			"max_bytes of %zu is too large; ask for at most %llu (1 TiB)",
			options->max_bytes, SHMGC_BYTES_MAX);
	return 0;
}

static int fail_open(int error, const char *name, const char *policy,
		     const struct shmgc_open_args *args)
{
	switch (error) {
	case ENOENT:
		return shmgc_impl_fail(
			error,
			"no heap is named \"%s\"; create it with SHMGC_CREATE",
			name);
	case EEXIST:
		return shmgc_impl_fail(
			error,
			"heap \"%s\" exists already; unlink it, or open it without SHMGC_EXCL",
			name);
	case EACCES:
		return shmgc_impl_fail(
			error,
			"no permission to %s heap \"%s\"; have its owner create it with a wider mode",
			args->flags & SHMGC_RDONLY ? "read" : "read and write",
			name);
	case ENOSPC:
		return shmgc_impl_fail(
			error,
			"the addresses set aside for heaps are used up; unlink some heaps, or ask for a smaller max_bytes");
	case EINVAL:
	case ENAMETOOLONG:
		return shmgc_impl_fail(
			EINVAL,
			"unknown policy \"%.64s\"; use \"generational\"",
			policy);
	case EPROTO:
		return shmgc_impl_fail(
			error,
			"the library has ABI version %d and the module %u; install both from one release",
			SHMGC_ABI_VERSION, args->version);
	default:
		return shmgc_impl_fail_request(error, "open the heap");
	}
}

/* Returns a descriptor for the heap. */
int shmgc_impl_device_open(const char *name, int flags,
			   const struct shmgc_options *options)
{
	struct shmgc_open_args args = {
		.version = SHMGC_ABI_VERSION,
		.flags = flags,
		.name = (uintptr_t)name,
		.policy = (uintptr_t)options->policy,
		.max_bytes = options->max_bytes,
		.mode = options->mode,
	};
	bool opened;
	int ret;

	if ((name && check_heap_name(name)) || check_options(flags, options))
		return -1;
	ret = device_request(SHMGC_IOC_OPEN, &args, &opened);
	if (ret >= 0)
		return ret;
	if (!opened)
		return fail_device(-ret);
	return fail_open(-ret, name ?: "", options->policy ?: "", &args);
}

/* Returns a new descriptor for a heap that is mapped, or a negative errno. */
int shmgc_impl_device_reopen(const void *base)
{
	bool opened;

	return device_request(SHMGC_IOC_REOPEN, base, &opened);
}

int shmgc_unlink(const char *name)
{
	bool opened;
	int ret;

	if (check_heap_name(name))
		return -1;
	ret = device_request(SHMGC_IOC_UNLINK, name, &opened);
	if (!ret)
		return 0;
	if (!opened)
		return fail_device(-ret);
	if (ret == -ENOENT)
		return shmgc_impl_fail(
			ENOENT,
			"no heap is named \"%s\"; see /sys/kernel/shmgc for those that exist",
			name);
	if (ret == -EACCES)
		return shmgc_impl_fail(
			EACCES,
			"no permission to unlink heap \"%s\"; do it as its owner or as root",
			name);
	return shmgc_impl_fail_request(-ret, "unlink the heap");
}
