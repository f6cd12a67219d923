// SPDX-License-Identifier: MIT
/* Making a request of a heap's host, whichever that is. */
#include <errno.h>
#include <stdio.h>

#include "base/descriptor.h"
#include "base/error.h"
#include "base/handle.h"
#include "base/host_ops.h"
#include "base/request.h"
#include "base/tsan.h"

/* Whether a request passes objects from one thread to others. */
static bool hands_over(unsigned long request)
{
	switch (request) {
	case SHMGC_IOC_PUBLISH:
	case SHMGC_IOC_LOOKUP:
	case SHMGC_IOC_LINK:
	case SHMGC_IOC_WEAK_SET:
	case SHMGC_IOC_WEAK_GET:
	case SHMGC_IOC_FINAL_ADD:
	case SHMGC_IOC_FINAL_POP:
		return true;
	default:
		return false;
	}
}

int shmgc_impl_request(struct heap *heap, unsigned long request, void *arg)
{
	bool orders = has_tsan() && hands_over(request);
	int saved = errno, error;

	if (orders)
		tsan_give(&heap->fast);
	tsan_hide();
	error = shmgc_impl_host_of(heap)->request(heap, request, arg);
	tsan_show();
	if (orders)
		tsan_take(&heap->fast);
	errno = saved;
	return error;
}

int shmgc_impl_request_fd(struct heap *heap, unsigned long request, void *arg,
			  int *fd)
{
	int error;

	tsan_hide();
	shmgc_impl_plug_standard();
	error = shmgc_impl_request(heap, request, arg);
	if (!error) {
		*fd = shmgc_impl_move_up(*fd);
		error = *fd < 0 ? EMFILE : 0;
	}
	shmgc_impl_unplug_standard();
	tsan_show();
	return error;
}

/* The first release's module can remove only whichever heap has the name by now. */
void shmgc_impl_undo_create(struct heap *heap, const char *name, int flags)
{
	if (name && (flags & SHMGC_CREATE) && (flags & SHMGC_EXCL) &&
	    shmgc_impl_request(heap, SHMGC_IOC_UNLINK, (void *)name) == ENOTTY)
		heap->host->unlink(name);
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
