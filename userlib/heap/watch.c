// SPDX-License-Identifier: MIT
/* Watches: descriptors that an event loop polls, each for one event at a time. */
#include <stdlib.h>
#include <unistd.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/host_ops.h"
#include "base/request.h"
#include "base/validate.h"
#include "heap/type.h"
#include "heap/watch.h"

struct shmgc_watch *shmgc_watch_open(struct shmgc_heap *heap)
{
	struct shmgc_watch_args args = {};
	struct shmgc_watch *watch;
	int error;

	if (shmgc_impl_validate_heap(heap))
		return NULL;
	watch = malloc(sizeof(*watch));
	error = watch ? shmgc_impl_request_fd(heap_of(heap), SHMGC_IOC_WATCH,
					      &args, &args.fd) :
			ENOMEM;
	if (error) {
		free(watch);
		shmgc_impl_fail_request(error, "open a watch");
		return NULL;
	}
	*watch = (struct shmgc_watch){ heap_of(heap), args.fd };
	return watch;
}

int shmgc_watch_close(struct shmgc_watch *watch)
{
	if (validate_watch(watch))
		return -1;
	close(watch->fd);
	free(watch);
	return 0;
}

int shmgc_watch_fd(const struct shmgc_watch *watch)
{
	return validate_watch(watch) ?: watch->fd;
}

int shmgc_impl_arm_watch(struct shmgc_watch *watch, uint32_t event,
			 uint64_t value)
{
	struct shmgc_arm_args args = { .event = event, .value = value };
	int error = shmgc_impl_host_of(watch->heap)->arm(watch->fd, &args);

	if (error == EBADF || error == ENOTTY || error == ENOTSOCK)
		return shmgc_impl_fail(
			EBADF,
			"the watch's descriptor %d was closed; leave that to shmgc_watch_close",
			watch->fd);
	return error ? shmgc_impl_fail_request(error, "arm the watch") : 0;
}

int shmgc_watch_collect(struct shmgc_watch *watch)
{
	return validate_watch(watch) ?:
		       shmgc_impl_arm_watch(watch, SHMGC_EVENT_COLLECTED, 0);
}

int shmgc_watch_pressure(struct shmgc_watch *watch, size_t live_bytes)
{
	if (validate_watch(watch))
		return -1;
	if (live_bytes > watch->heap->fast.max_bytes)
		return shmgc_impl_fail(
			EINVAL,
			"%zu live bytes are more than the whole heap's %zu; watch for fewer",
			live_bytes, watch->heap->fast.max_bytes);
	return shmgc_impl_arm_watch(watch, SHMGC_EVENT_PRESSURE, live_bytes);
}

int shmgc_watch_finalized(struct shmgc_watch *watch,
			  const struct shmgc_type *type)
{
	const struct type *known = type_of(type);

	if (validate_watch(watch))
		return -1;
	if (!known || known->heap->layout.base != watch->heap->layout.base)
		return shmgc_impl_fail(
			EINVAL,
			"the type is NULL or another heap's; pass what SHMGC_TYPE returned for the watch's heap");
	return shmgc_impl_arm_watch(watch, SHMGC_EVENT_FINALIZED, known->id);
}

int shmgc_impl_command_fd(struct shmgc_watch *watch, int *heap_fd)
{
	struct shmgc_layout layout;
	int error;

	*heap_fd = -1;
	if (validate_watch(watch))
		return -1;
	if (is_under_daemon(watch->heap))
		return 0;
	/* Any request gets the descriptor back, if the program has closed it. */
	error = shmgc_impl_request(watch->heap, SHMGC_IOC_LAYOUT, &layout);
	if (error)
		return shmgc_impl_fail_request(error, "prepare a command");
	*heap_fd = __atomic_load_n(&watch->heap->fd, __ATOMIC_RELAXED);
	return 0;
}
