// SPDX-License-Identifier: MIT
/*
 * The module as the library's host: /dev/shmgc, a descriptor for each handle, and
 * sysfs.
 */
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/descriptor.h"
#include "base/error.h"
#include "base/handle.h"
#include "base/host_ops.h"
#include "base/lock.h"
#include "base/shared.h"
#include "base/shortage.h"
#include "host/module.h"

#define DEVICE "/dev/shmgc"
#define SYSFS "/sys/kernel/shmgc"

/* A handle of the module's proves that it is loaded even where /sys is hidden. */
static bool module_is_loaded(void)
{
	const struct heap *heap;

	if (holds_mutex(&shmgc_impl_shared()->lock))
		for_each_handle(heap)
			if (!is_under_daemon(heap))
				return true;
	return !access(SYSFS, F_OK);
}

static int fail_device(int error)
{
	/* A chroot's directory may be closed to a process that has dropped its rights. */
	bool is_hidden = error == ENOENT ||
			 (error == EACCES && access(DEVICE, F_OK));

	if (is_hidden && module_is_loaded())
		return shmgc_impl_fail(
			ENODEV,
			"the module is loaded, but this process has no %s, as in a chroot or a container; put the device there, or open the heap first",
			DEVICE);
	if (error == ENOENT || error == ENODEV || error == ENXIO)
		return shmgc_impl_fail(
			ENODEV,
			"%s is missing, so the module is not loaded; load it with \"modprobe shmgc\" or \"insmod shmgc.ko\", or run the program under shmgcd",
			DEVICE);
	if (error == EACCES || error == EPERM)
		return shmgc_impl_fail(
			EACCES,
			"no permission to open %s; join the group that owns it (\"shmgc\" with the packages) and log in again, or run the program under shmgcd",
			DEVICE);
	return shmgc_impl_fail_request(error, "open " DEVICE);
}

static int open_device(void)
{
	return NEW_DESCRIPTOR(open(DEVICE, O_RDWR | O_CLOEXEC));
}

/*
 * Makes an ioctl on /dev/shmgc, and puts its result in @result. Returns 0, an
 * errno, or -1 after setting the last error to say why the device cannot be opened.
 */
static int device_request(unsigned long request, const void *arg, int *result)
{
	int fd = open_device(), error;

	if (fd < 0)
		return fail_device(errno);
	*result = ioctl(fd, request, arg);
	error = *result < 0 ? errno : 0;
	close(fd);
	return error;
}

/* The same, for a request whose result is a new descriptor. */
static int request_descriptor(unsigned long request, const void *arg, int *fd)
{
	int error;

	shmgc_impl_plug_standard();
	error = device_request(request, arg, fd);
	if (!error) {
		*fd = shmgc_impl_move_up(*fd);
		error = *fd < 0 ? EMFILE : 0;
	}
	shmgc_impl_unplug_standard();
	return error;
}

/*
 * Gives @heap a new descriptor. If another handle has the same number, the program
 * must have closed that handle's descriptor.
 */
static void set_descriptor(struct heap *heap, int fd)
{
	struct heap *other;

	for_each_handle(other)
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
	int fd = -1, error = request_descriptor(SHMGC_IOC_OPEN, args, &fd);

	if (error)
		return error;
	shmgc_impl_note_overcommit();
	set_descriptor(heap, fd);
	error = try_request(heap, SHMGC_IOC_LAYOUT, &heap->layout);
	if (error)
		close(fd);
	return error;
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

/* Gets a new descriptor of the heap, which has the rights of its mapping. */
static int open_mapped(const struct heap *heap, int *fd)
{
	int error = request_descriptor(SHMGC_IOC_REOPEN, address_of(heap, 0),
				       fd);

	if (error < 0)
		error = errno;
	if (!error || error == ENOMEM || error == EMFILE || error == ENFILE)
		return error;
	return EBADF;
}

/*
 * Replaces the handle's descriptor, if the program has closed it. A program that
 * becomes a daemon closes them all. The caller holds the library's lock.
 */
static int reopen(struct heap *heap)
{
	int fd = -1, error;

	if (owns_descriptor(heap))
		return 0;
	error = open_mapped(heap, &fd);
	if (!error)
		set_descriptor(heap, fd);
	return error;
}

/* Makes a request on a descriptor of its own, and so needs no lock. */
static int request_once(const struct heap *heap, unsigned long request,
			void *arg)
{
	int fd = -1, error = open_mapped(heap, &fd);

	if (error)
		return error;
	error = ioctl(fd, request, arg) ? errno : 0;
	close(fd);
	return error;
}

/* Some drivers answer EINVAL to a request that is not theirs. */
static bool may_be_closed(int error)
{
	return error == EBADF || error == ENOTTY || error == EINVAL;
}

static int module_setup(struct heap *heap, struct shmgc_setup_args *args,
			bool shared)
{
	int error = args ? try_request(heap, SHMGC_IOC_SETUP, args) : 0;

	if (may_be_closed(error))
		error = reopen(heap) ?:
				       try_request(heap, SHMGC_IOC_SETUP, args);
	/*
	 * A read-only handle may have made the mapping. SETUP lets mprotect work.
	 */
	if (!error && shared && heap->writable &&
	    mprotect(address_of(heap, 0), mapping_size(heap),
		     PROT_READ | PROT_WRITE))
		return errno;
	return error;
}

/* No two of the module's heaps have the same address. */
static enum mapping_search module_find_mapping(struct heap *heap)
{
	int device = open_device(), fd, error;

	if (device < 0)
		return MAPPING_UNKNOWN;
	fd = NEW_DESCRIPTOR(
		ioctl(device, SHMGC_IOC_REOPEN, address_of(heap, 0)));
	error = errno;
	close(device);
	if (fd < 0)
		return error == ENXIO ? MAPPING_ABSENT : MAPPING_UNKNOWN;
	close(fd);
	return MAPPING_FOUND;
}

/*
 * Takes the library's lock, or returns false if to wait for it could be to wait for ever.
 * A signal handler may have interrupted its holder. And a store may come while its thread
 * holds a lock of the C library's, for which a fork or an open is waiting.
 */
static bool lock_for(unsigned long request)
{
	if (request == SHMGC_IOC_DRAIN)
		return shmgc_impl_try_lock();
	if (holds_mutex(&shmgc_impl_shared()->lock))
		return false;
	shmgc_impl_lock();
	return true;
}

static int module_request(struct heap *heap, unsigned long request, void *arg)
{
	int error, result;

	/* After a failed open, there is only the device to ask. */
	if (!heap->layout.base)
		return device_request(request, arg, &result);
	error = try_request(heap, request, arg);
	if (!may_be_closed(error))
		return error;
	/* An older module gives these errors for a request that it lacks. */
	if (owns_descriptor(heap))
		return try_request(heap, request, arg);
	if (!lock_for(request))
		return request_once(heap, request, arg);
	error = reopen(heap);
	shmgc_impl_unlock();
	return error ?: try_request(heap, request, arg);
}

/* Uses the descriptor of a writable handle of the same heap, if there is one. */
static int drain_as_writer(const struct heap *heap, void *arg)
{
	struct heap *other;
	int error = EBADF;

	if (!lock_for(SHMGC_IOC_DRAIN))
		return error;
	for_each_handle(other)
		if (error && other->writable && !is_under_daemon(other) &&
		    other->layout.base == heap->layout.base)
			error = try_request(other, SHMGC_IOC_DRAIN, arg);
	shmgc_impl_unlock();
	return error;
}

static int module_drain(struct heap *heap, uint32_t cpu)
{
	void *arg = (void *)(uintptr_t)cpu;

	if (heap->writable)
		return module_request(heap, SHMGC_IOC_DRAIN, arg);
	/* Another handle has made the mapping writable. The device may be out of reach. */
	return request_once(heap, SHMGC_IOC_DRAIN, arg) ?
		       drain_as_writer(heap, arg) :
		       0;
}

static int module_arm(int watch_fd, const struct shmgc_arm_args *args)
{
	return ioctl(watch_fd, SHMGC_IOC_ARM, args) ? errno : 0;
}

static int module_unlink(const char *name)
{
	int result;

	return device_request(SHMGC_IOC_UNLINK, name, &result);
}

/* sysfs says ENODEV of a file that has just been removed. */
static int sysfs_error(void)
{
	return errno == ENODEV ? ENOENT : errno;
}

/* Opens a file in the directory of the caller's IPC namespace. */
static int open_sysfs(const char *name, const char *file, int flags, int *fd)
{
	char path[2 * SHMGC_NAME_MAX + 64], directory[24] = ".";
	uint32_t namespace = 0;
	int error = device_request(SHMGC_IOC_NAMESPACE, &namespace, fd);

	if (error)
		return error;
	if (namespace)
		snprintf(directory, sizeof(directory),
			 SHMGC_NAMESPACE_DIRECTORY, namespace);
	snprintf(path, sizeof(path), SYSFS "/%s/%s/%s", directory, name, file);
	*fd = NEW_DESCRIPTOR(open(path, flags | O_CLOEXEC));
	if (*fd >= 0)
		return 0;
	error = sysfs_error();
	if (error == ENOENT && access(SYSFS, F_OK))
		return shmgc_impl_fail(
			ENODEV, "%s is missing; mount sysfs at /sys", SYSFS);
	return error;
}

static int module_read_stat(const char *name, const char *file, char *text,
			    size_t size)
{
	int fd = -1, error = open_sysfs(name, file, O_RDONLY, &fd);
	ssize_t length;

	if (error)
		return error;
	length = read(fd, text, size - 1);
	error = length < 0 ? sysfs_error() : 0;
	text[length < 0 ? 0 : length] = 0;
	close(fd);
	return error;
}

static int module_write_stat(const char *name, const char *file,
			     const char *text)
{
	int fd = -1, error = open_sysfs(name, file, O_WRONLY, &fd);

	if (error)
		return error;
	error = write(fd, text, strlen(text) + 1) < 0 ? sysfs_error() : 0;
	close(fd);
	return error;
}

static int module_list(name_visitor *visit, void *arg)
{
	int fd = -1, error = open_sysfs(".", ".", O_RDONLY | O_DIRECTORY, &fd);
	const struct dirent *entry;
	DIR *directory;

	/* A namespace has a directory only while it has names. */
	if (error)
		return error == ENOENT ? 0 : error;
	directory = fdopendir(fd);
	if (!directory) {
		close(fd);
		return ENOMEM;
	}
	while ((entry = readdir(directory)))
		if (entry->d_name[0] != '.')
			visit(entry->d_name, arg);
	closedir(directory);
	return 0;
}

const struct host shmgc_impl_module = {
	.open = module_open,
	.setup = module_setup,
	.close = module_close,
	.request = module_request,
	.drain = module_drain,
	.arm = module_arm,
	.unlink = module_unlink,
	.read_stat = module_read_stat,
	.write_stat = module_write_stat,
	.list = module_list,
	.find_mapping = module_find_mapping,
};
