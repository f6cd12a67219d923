// SPDX-License-Identifier: MIT
/* Making a request of a heap's host, whichever that is. */
#include <errno.h>
#include <stdio.h>

#include "base/descriptor.h"
#include "base/error.h"
#include "base/handle.h"
#include "base/host_ops.h"
#include "base/request.h"

int shmgc_impl_request(struct heap *heap, unsigned long request, void *arg)
{
	int saved = errno;
	int error = shmgc_impl_host_of(heap)->request(heap, request, arg);

	errno = saved;
	return error;
}

int shmgc_impl_request_fd(struct heap *heap, unsigned long request, void *arg,
			  int *fd)
{
	int error;

	shmgc_impl_plug_standard();
	error = shmgc_impl_request(heap, request, arg);
	if (!error) {
		*fd = shmgc_impl_move_up(*fd);
		error = *fd < 0 ? EMFILE : 0;
	}
	shmgc_impl_unplug_standard();
	return error;
}

int shmgc_impl_fail_limit(struct heap *heap, const char *what,
			  const char *limit, const char *remedy)
{
	struct shmgc_limit_args args = {};
	char value[32] = "";

	snprintf(args.name, sizeof(args.name), "%s", limit);
	if (!shmgc_impl_request(heap, SHMGC_IOC_LIMIT, &args))
		snprintf(value, sizeof(value), " of %llu", args.value);
	return shmgc_impl_fail(
		ENOSPC,
		"cannot %s: that would pass the limit %s%s; %s, or have the limit raised",
		what, limit, value, remedy);
}
