// SPDX-License-Identifier: MIT
/* Making a request of a heap's host, whichever that is. */
#include <errno.h>

#include "base/handle.h"
#include "base/host_ops.h"
#include "base/request.h"

int shmgc_impl_request(struct heap *heap, unsigned long request, void *arg)
{
	int saved = errno, error = heap->host->request(heap, request, arg);

	errno = saved;
	return error;
}
