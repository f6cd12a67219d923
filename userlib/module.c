// SPDX-License-Identifier: MIT
/* The module as host: /dev/shmgc, a descriptor for each handle, and sysfs. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "host.h"

#define DEVICE "/dev/shmgc"

static int fail_device(int error)
{
	if (error == ENOENT || error == ENODEV || error == ENXIO)
		return shmgc_impl_fail(
			ENODEV,
			"%s is missing, so the module is not loaded; load it with \"insmod shmgc.ko\", or run the program under shmgcd",
			DEVICE);
	if (error == EACCES || error == EPERM)
		return shmgc_impl_fail(
			EACCES,
			"no permission to open %s; ask its owner for read and write access",
			DEVICE);
	return shmgc_impl_fail_request(error, "open " DEVICE);
}

/* Returns as a host's function does. The ioctl's result goes to @result. */
static int device_request(unsigned long request, const void *arg, int *result)
{
	int fd = open(DEVICE, O_RDWR | O_CLOEXEC), error;

	if (fd < 0)
		return fail_device(errno);
	*result = ioctl(fd, request, arg);
	error = *result < 0 ? errno : 0;
	close(fd);
	return error;
}

/* If a handle has a number that was just given out, the program closed it. */
static void adopt(struct heap *heap, int fd)
{
	struct heap *other;

	for (other = shmgc_impl_handles; other; other = other->next)
		if (other->fd == fd)
			__atomic_store_n(&other->fd, -1, __ATOMIC_RELAXED);
	__atomic_store_n(&heap->fd, fd, __ATOMIC_RELAXED);
}

static int try_request(struct heap *heap, unsigned long request, void *arg)
{
	int fd = __atomic_load_n(&heap->fd, __ATOMIC_RELAXED);

	return ioctl(fd, request, arg) ? errno : 0;
}

static int module_open(struct heap *heap, struct shmgc_open_args *args)
{
	int fd = -1, error = device_request(SHMGC_IOC_OPEN, args, &fd);

	if (error)
		return error;
	adopt(heap, fd);
	error = try_request(heap, SHMGC_IOC_LAYOUT, &heap->layout);
	if (error)
		close(fd);
	return error;
}

static int module_setup(struct heap *heap, struct shmgc_setup_args *args,
			bool shared __attribute__((unused)))
{
	return try_request(heap, SHMGC_IOC_SETUP, args);
}

static bool owns_descriptor(struct heap *heap)
{
	struct shmgc_layout layout = {};

	return !try_request(heap, SHMGC_IOC_LAYOUT, &layout) &&
	       layout.base == heap->layout.base;
}

static void module_close(struct heap *heap, bool last __attribute__((unused)))
{
	if (owns_descriptor(heap))
		close(heap->fd);
}

/* Daemons close every descriptor. The mapping is enough to get another. */
static bool reopen(struct heap *heap)
{
	bool usable;
	int fd = -1;

	shmgc_impl_lock();
	usable = owns_descriptor(heap);
	if (!usable) {
		usable = !device_request(SHMGC_IOC_REOPEN, address_of(heap, 0),
					 &fd);
		if (usable)
			adopt(heap, fd);
	}
	shmgc_impl_unlock();
	return usable;
}

static int module_request(struct heap *heap, unsigned long request, void *arg)
{
	int error = try_request(heap, request, arg);

	/* Some drivers answer EINVAL to a request that is not theirs. */
	if (error == EBADF || error == ENOTTY || error == EINVAL)
		error = reopen(heap) ? try_request(heap, request, arg) : EBADF;
	return error;
}

static int module_drain(struct heap *heap, uint32_t cpu)
{
	void *arg = (void *)(uintptr_t)cpu;
	int fd = -1, error;

	if (heap->writable)
		return module_request(heap, SHMGC_IOC_DRAIN, arg);
	if (device_request(SHMGC_IOC_REOPEN, address_of(heap, 0), &fd))
		return EBADF;
	error = ioctl(fd, SHMGC_IOC_DRAIN, arg) ? errno : 0;
	close(fd);
	return error;
}

static int module_unlink(const char *name)
{
	int result;

	return device_request(SHMGC_IOC_UNLINK, name, &result);
}

static int module_read_stat(const char *name, const char *file, char *text,
			    size_t size)
{
	char path[2 * SHMGC_NAME_MAX + 32];
	ssize_t length;
	int fd, error;

	snprintf(path, sizeof(path), "/sys/kernel/shmgc/%s/%s", name, file);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return errno;
	length = read(fd, text, size - 1);
	error = length < 0 ? errno : 0;
	text[length < 0 ? 0 : length] = 0;
	close(fd);
	return error;
}

const struct host shmgc_impl_module = {
	.open = module_open,
	.setup = module_setup,
	.close = module_close,
	.request = module_request,
	.drain = module_drain,
	.unlink = module_unlink,
	.read_stat = module_read_stat,
};
