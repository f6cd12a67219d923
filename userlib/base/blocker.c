// SPDX-License-Identifier: MIT
/* Making a request that fails if some thread keeps the heap from being collected. */
#include "base/blocker.h"
#include "base/error.h"
#include "base/request.h"

/* This is not inlined, so that only a failure takes the stack that the text needs. */
__attribute__((noinline)) bool shmgc_impl_fail_if_stuck(struct heap *heap,
							const char *what)
{
	struct shmgc_blocker_args args = {};

	if (shmgc_impl_request(heap, SHMGC_IOC_BLOCKER, &args))
		shmgc_impl_fail(
			EBUSY,
			"cannot %s: the heap cannot be collected because of some thread; see \"shmgc stat\"",
			what);
	else if (args.text[0])
		shmgc_impl_fail(
			EBUSY,
			"cannot %s: the heap cannot be collected while %.*s",
			what, (int)sizeof(args.text), args.text);
	else
		return false;
	return true;
}

int shmgc_impl_request_collecting(struct heap *heap, unsigned long request,
				  void *arg, const char *what)
{
	int error;

	do
		error = shmgc_impl_request(heap, request, arg);
	while (error == EBUSY && !shmgc_impl_fail_if_stuck(heap, what));
	return error;
}
