// SPDX-License-Identifier: MIT
/* Asking the collector to collect, to verify the heap, or for its statistics. */
#include <string.h>

#include "base/blocker.h"
#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "base/validate.h"
#include "heap/check.h"
#include "heap/warning.h"

int shmgc_collect(struct shmgc_heap *heap)
{
	int error;

	if (shmgc_impl_validate_heap(heap))
		return -1;
	error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_COLLECT, NULL);
	return error ? shmgc_impl_fail_request(error, "collect") : 0;
}

int shmgc_verify(struct shmgc_heap *heap)
{
	struct shmgc_verify_args args = {};
	int error;

	if (shmgc_impl_validate_heap(heap))
		return -1;
	error = shmgc_impl_request_collecting(heap_of(heap), SHMGC_IOC_VERIFY,
					      &args, "verify the heap");
	if (error == EBUSY)
		return -1;
	if (error == EUCLEAN && args.is_mistake)
		return shmgc_impl_fail_mistake(heap_of(heap), &args);
	if (error == EUCLEAN)
		return shmgc_impl_fail(
			error,
			"the heap is not sound: %s; look for a pointer field that is written without shmgc_store, as SHMGC_CHECK=1 does",
			args.fault);
	if (error)
		return shmgc_impl_fail_request(error, "verify the heap");
	return shmgc_impl_report_warnings(heap_of(heap));
}

int shmgc_impl_get_stats(struct shmgc_heap *heap, struct shmgc_stats *stats,
			 size_t stats_size)
{
	struct shmgc_stats_args args;
	struct shmgc_stats known;
	int error;

	if (shmgc_impl_validate_heap(heap))
		return -1;
	if (!stats)
		return shmgc_impl_fail(
			EINVAL, "stats is NULL; pass a struct to be filled");
	error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_STATS, &args);
	if (error)
		return shmgc_impl_fail_request(error, "read the statistics");
	known = (struct shmgc_stats){
		.live_bytes = args.live_bytes,
		.resident_bytes = args.resident_bytes,
		.epochs = args.epochs,
	};
	/* The caller's struct may be from an older release or a newer one. */
	memset(stats, 0, stats_size);
	memcpy(stats, &known,
	       stats_size < sizeof(known) ? stats_size : sizeof(known));
	return 0;
}
