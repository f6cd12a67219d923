// SPDX-License-Identifier: MIT
/*
 * shmgcd as the library's host. Requests go to it as messages, and so does news of
 * an unmapping, which the module sees for itself.
 */
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/descriptor.h"
#include "base/handle.h"
#include "base/host_ops.h"
#include "base/lock.h"
#include "base/request.h"
#include "base/shared.h"
#include "base/sparse.h"
#include "host/adviser.h"
#include "host/board.h"
#include "host/call.h"
#include "host/connection.h"
#include "host/daemon.h"
#include "host/door.h"
#include "shmgcd_abi.h"

static int daemon_link(struct heap *heap, void *name)
{
	struct call call = { .request.heap = heap->id };
	int error;

	shmgc_impl_describe_call(&call, SHMGC_IOC_LINK, name);
	shmgc_impl_lock();
	error = shmgc_impl_call_with_credentials(&call);
	shmgc_impl_unlock();
	if (error < 0)
		return is_shortage(errno) || errno == EUSERS ? errno :
							       ECONNRESET;
	return error;
}

/*
 * The process may have no descriptor for a new connection, but an old one may have ids that
 * it has since changed. The caller holds the library's lock.
 */
static int unlink_own(struct heap *heap, void *name)
{
	struct call call = { .request.command = SHMGC_IOC_UNLINK,
			     .name = name };
	int error = shmgc_impl_call_on_heap(heap, &call);

	call.needs_credentials = true;
	return error == EACCES ? shmgc_impl_call_on_heap(heap, &call) : error;
}

static bool changes_own_roots(unsigned long request)
{
	return request == SHMGC_IOC_PIN || request == SHMGC_IOC_UNPIN ||
	       request == SHMGC_IOC_ADD_ROOTS ||
	       request == SHMGC_IOC_REMOVE_ROOTS;
}

/*
 * A change of the process's roots takes the library's lock to keep fork out, so that
 * a child's pins and ranges agree with its memory.
 */
static int daemon_request(struct heap *heap, unsigned long request, void *arg)
{
	int error;

	if (request == SHMGC_IOC_LINK)
		return daemon_link(heap, arg);
	if (request == SHMGC_IOC_UNLINK)
		return unlink_own(heap, arg);
	if (!changes_own_roots(request))
		return shmgc_impl_call_heap(heap, request, arg);
	shmgc_impl_lock();
	error = shmgc_impl_call_heap(heap, request, arg);
	shmgc_impl_unlock();
	return error;
}

/* A store cannot fail, so it uses the door if the process can get no connection. */
static int daemon_drain(struct heap *heap, uint32_t cpu)
{
	struct shmgcd_knock knock = { .what = SHMGCD_KNOCK_DRAIN,
				      .cpu = cpu,
				      .value = heap->id };
	int error = shmgc_impl_call_heap(heap, SHMGC_IOC_DRAIN,
					 (void *)(uintptr_t)cpu),
	    state;

	if (is_shortage(error) || error == EUSERS) {
		pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
		shmgc_impl_knock(knock);
		pthread_setcancelstate(state, NULL);
	}
	return error;
}

/*
 * Arms a watch. Reading up to the answer also takes the notice of any earlier event
 * out of the socket.
 */
static int exchange_notices(int fd, const struct shmgc_arm_args *args)
{
	struct shmgcd_notice notice = { .ready = true };
	ssize_t size =
		TEMP_FAILURE_RETRY(send(fd, args, sizeof(*args), MSG_NOSIGNAL));
	struct pollfd answered = { .fd = fd, .events = POLLIN };

	while (size > 0 && notice.ready) {
		size = recv(fd, &notice, sizeof(notice), 0);
		/* An event loop may have made the descriptor non-blocking. */
		if (size < 0 && (errno == EAGAIN || errno == EINTR))
			size = TEMP_FAILURE_RETRY(poll(&answered, 1, -1));
	}
	if (size > 0)
		return (int)notice.error;
	return !size || errno == EPIPE || errno == ECONNRESET ? ESHUTDOWN :
								errno;
}

static int daemon_arm(int watch_fd, const struct shmgc_arm_args *args)
{
	int error, state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	error = exchange_notices(watch_fd, args);
	pthread_setcancelstate(state, NULL);
	return error;
}

static void close_descriptor(struct heap *heap)
{
	if (heap->fd >= 0)
		close(heap->fd);
	heap->fd = -1;
}

static void daemon_close(struct heap *heap, bool last)
{
	close_descriptor(heap);
	if (last)
		shmgc_impl_call_heap(heap, SHMGCD_CLOSE, NULL);
}

static struct iovec string_part(const char *text)
{
	return (struct iovec){ (void *)text, text ? strlen(text) + 1 : 0 };
}

/* This msync() does nothing but fail if the address is not mapped. */
static bool is_unmapped(const struct heap *heap)
{
	return msync(address_of(heap, 0), 1, MS_ASYNC) && errno == ENOMEM;
}

/* Compares the heap's file with the one in a line of /proc/PID/maps. */
static bool maps_file(const char *line, const struct stat *file)
{
	unsigned int device_major, device_minor;
	unsigned long long inode;

	/* NOLINTNEXTLINE(cert-err34-c): the kernel's numbers are in range. */
	return sscanf(line, "%*s %*s %*s %x:%x %llu", &device_major,
		      &device_minor, &inode) == 3 &&
	       makedev(device_major, device_minor) == file->st_dev &&
	       inode == file->st_ino;
}

static enum mapping_search daemon_find_mapping(struct heap *heap)
{
	enum mapping_search found = MAPPING_ABSENT;
	char *line = NULL;
	struct stat file;
	size_t capacity;
	FILE *maps;

	if (!heap->layout.base)
		return MAPPING_UNKNOWN;
	if (is_unmapped(heap))
		return MAPPING_ABSENT;
	maps = fstat(heap->fd, &file) ? NULL :
					fopen("/proc/thread-self/maps", "re");
	if (!maps)
		return MAPPING_UNKNOWN;
	while (found == MAPPING_ABSENT && getline(&line, &capacity, maps) > 0)
		if (strtoull(line, NULL, 16) == heap->layout.base &&
		    maps_file(line, &file))
			found = MAPPING_FOUND;
	if (found == MAPPING_ABSENT && !feof(maps))
		found = MAPPING_UNKNOWN;
	free(line);
	fclose(maps);
	return found;
}

static int daemon_open(struct heap *heap, struct shmgc_open_args *args)
{
	struct call call = {
		.request.command = SHMGC_IOC_OPEN,
		.args = args,
		.name = (const char *)(uintptr_t)args->name,
		.rest = { string_part((const char *)(uintptr_t)args->policy),
			  string_part(
				  (const char *)(uintptr_t)args->detector) },
		.fd = &heap->fd,
	};
	int error;

	heap->fd = -1;
	error = shmgc_impl_call_with_credentials(&call);
	if (error)
		return error;
	heap->server = shmgc_impl_shared()->door.server;
	heap->id = call.reply.heap;
	error = shmgc_impl_call_heap(heap, SHMGC_IOC_LAYOUT, &heap->layout);
	if (!error && heap->fd < 0)
		error = EMFILE;
	if (!error)
		return 0;
	/* Closing the descriptor may make room for a connection. */
	close_descriptor(heap);
	if (!heap->layout.base)
		shmgc_impl_call_heap(heap, SHMGC_IOC_LAYOUT, &heap->layout);
	shmgc_impl_undo_create(heap, call.name, (int)args->flags);
	daemon_close(heap, daemon_find_mapping(heap) == MAPPING_ABSENT);
	return error;
}

/*
 * A mapping that another handle is using is replaced only if it must be, since a
 * failure for want of memory could leave a hole. An adviser's marks go with the mapping
 * that they are on, and shmgc_impl_arrange_core() then starts another.
 */
static int daemon_setup(struct heap *heap, struct shmgc_setup_args *args,
			bool shared)
{
	int prot = PROT_READ | (heap->writable ? PROT_WRITE : 0);
	struct mapping *mapping = heap->mapping;
	char *base = address_of(heap, 0);
	bool replace = shared &&
		       (prot & ~mapping->protection || is_unmapped(heap));

	if (replace || !shared)
		shmgc_impl_stop_adviser(mapping);
	if (replace) {
		if (shmgc_impl_map_sparse(base, mapping_size(heap), prot,
					  MAP_SHARED | MAP_FIXED,
					  heap->fd) == MAP_FAILED)
			return errno == EAGAIN ? ENOMEM : errno;
		mapping->protection = prot;
	}
	if (!shmgc_impl_has_adviser(mapping))
		madvise(base, mapping_size(heap), MADV_DONTDUMP);
	close_descriptor(heap);
	shmgc_impl_show_slots(heap);
	return args ? shmgc_impl_call_heap(heap, SHMGC_IOC_SETUP, args) : 0;
}

static int daemon_unlink(const char *name)
{
	struct call call = { .request.command = SHMGC_IOC_UNLINK,
			     .name = name };

	return shmgc_impl_call_with_credentials(&call);
}

static int daemon_read_stat(const char *name, const char *file, char *text,
			    size_t size)
{
	struct shmgcd_stat_args args = {};
	struct call call = {
		.request.command = SHMGCD_STAT,
		.args = &args,
		.name = name,
		.rest = { string_part(file) },
	};
	int error = shmgc_impl_call_with_credentials(&call);

	snprintf(text, size, "%.*s", (int)sizeof(args.text), args.text);
	return error;
}

static int daemon_write_stat(const char *name, const char *file,
			     const char *text)
{
	struct shmgcd_stat_args args = {};
	struct call call = {
		.request.command = SHMGCD_SET,
		.args = &args,
		.name = name,
		.rest = { string_part(file) },
	};

	snprintf(args.text, sizeof(args.text), "%s", text);
	return shmgc_impl_call_with_credentials(&call);
}

static int visit_names(FILE *names, name_visitor *visit, void *arg)
{
	char *name = NULL;
	size_t capacity;
	int error;

	while (getdelim(&name, &capacity, 0, names) > 0)
		visit(name, arg);
	error = feof(names) ? 0 : errno;
	free(name);
	fclose(names);
	return error;
}

static int daemon_list(name_visitor *visit, void *arg)
{
	int fd = -1;
	struct call call = { .request.command = SHMGCD_LIST, .fd = &fd };
	FILE *names;
	int error;

	shmgc_impl_plug_standard();
	error = shmgc_impl_call_with_credentials(&call);
	fd = shmgc_impl_move_up(fd);
	shmgc_impl_unplug_standard();
	if (error || fd < 0)
		return error ?: EMFILE;
	names = fdopen(fd, "r");
	if (names)
		return visit_names(names, visit, arg);
	close(fd);
	return ENOMEM;
}

const struct host shmgc_impl_daemon = {
	.open = daemon_open,
	.setup = daemon_setup,
	.close = daemon_close,
	.request = daemon_request,
	.drain = daemon_drain,
	.arm = daemon_arm,
	.unlink = daemon_unlink,
	.read_stat = daemon_read_stat,
	.write_stat = daemon_write_stat,
	.list = daemon_list,
	.find_mapping = daemon_find_mapping,
};
