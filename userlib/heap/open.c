// SPDX-License-Identifier: MIT
/* Opening and closing handles. */
#include <stdlib.h>
#include <string.h>
#include <sys/rseq.h>

#include "base/descriptor.h"
#include "base/error.h"
#include "base/extents.h"
#include "base/handle.h"
#include "base/host_ops.h"
#include "base/lock.h"
#include "base/request.h"
#include "base/rseq.h"
#include "base/shared.h"
#include "base/tsan.h"
#include "base/validate.h"
#include "heap/asan.h"
#include "heap/attach.h"
#include "heap/core.h"
#include "heap/names.h"
#include "heap/object.h"
#include "heap/type.h"
#include "host/traced.h"

static int validate_process(int flags, unsigned int version)
{
	if (version != SHMGC_ABI_VERSION)
		return shmgc_impl_fail(
			EPROTO,
			"the program was built for ABI version %u and the library has %d; rebuild it, or use the library that it was built with",
			version, SHMGC_ABI_VERSION);
	if (!(flags & SHMGC_RDONLY) && shmgc_impl_require_rseq())
		return -1;
	if (__asan_get_current_fake_stack && __asan_get_current_fake_stack())
		return shmgc_impl_fail(
			ENOTSUP,
			"ASan's fake stack hides locals from the collector; set ASAN_OPTIONS=detect_stack_use_after_return=0");
	return 0;
}

/* The caller's struct may be from an older release or a newer one. */
static int copy_options(struct shmgc_options *to, const void *from, size_t size)
{
	size_t i;

	if (!from)
		return 0;
	memcpy(to, from, size < sizeof(*to) ? size : sizeof(*to));
	for (i = sizeof(*to); i < size; i++)
		if (((const char *)from)[i])
			return shmgc_impl_fail(
				E2BIG,
				"an option is set that this library does not know; use a newer library");
	return 0;
}

static int open_handle(struct heap *heap, const char *name, int flags,
		       const struct shmgc_options *options)
{
	struct shared *shared = shmgc_impl_shared();
	int error;

	heap->size = sizeof(*heap);
	heap->writable = !(flags & SHMGC_RDONLY);
	if (has_tsan())
		shmgc_impl_tsan_init();
	heap->has_rseq = __rseq_size;
	if (shmgc_impl_host_open(heap, name, flags, options))
		return -1;
	heap->fast = (struct shmgc_heap){
		.objects = heap->layout.base + heap->layout.objects,
		.max_bytes = heap->layout.max_bytes,
		.fast_bytes = is_checked(heap) || has_tsan() ?
				      0 :
				      heap->layout.max_bytes,
		.control = (struct shmgc_control *)address_of(heap, 0),
		.rseq = __rseq_offset,
	};
	if (shmgc_impl_types_init(heap) || shmgc_impl_attach(heap) ||
	    shmgc_impl_arrange_core(heap, flags) ||
	    shmgc_impl_add_extent(heap)) {
		error = errno;
		shmgc_impl_undo_create(heap, name, flags);
		shmgc_impl_detach(heap);
		errno = error;
		return -1;
	}
	heap->next = shared->handles;
	shared->handles = heap;
	return 0;
}

static void free_handle(struct heap *heap)
{
	shmgc_impl_types_free(heap);
	free(heap);
}

struct shmgc_heap *shmgc_impl_open(const char *name, int flags,
				   const struct shmgc_options *options,
				   size_t options_size, unsigned int version)
{
	struct shmgc_options known = {};
	struct heap *heap;
	int err;

	if (validate_process(flags, version) || shmgc_impl_core_flag(&flags) ||
	    copy_options(&known, options, options_size))
		return NULL;
	heap = calloc(1, sizeof(*heap));
	if (!heap) {
		shmgc_impl_fail_request(ENOMEM, "open the heap");
		return NULL;
	}
	shmgc_impl_lock();
	shmgc_impl_plug_standard();
	err = open_handle(heap, bare_name(name), flags, &known);
	shmgc_impl_unplug_standard();
	shmgc_impl_unlock();
	if (err) {
		free_handle(heap);
		return NULL;
	}
	/* The reply to any request has the handler installed, and shmgcd told. */
	if (shmgc_impl_stay_if_traced())
		shmgc_impl_request(heap, SHMGC_IOC_LAYOUT,
				   &(struct shmgc_layout){});
	shmgc_impl_locate_span_table(heap);
	return &heap->fast;
}

static bool unlist(struct heap *heap)
{
	struct heap **link = &shmgc_impl_shared()->handles;

	while (*link && *link != heap)
		link = &(*link)->next;
	if (!*link)
		return false;
	*link = heap->next;
	shmgc_impl_remove_extent(heap);
	return true;
}

static int close_handle(struct heap *heap)
{
	bool listed;

	shmgc_impl_lock();
	listed = unlist(heap);
	if (listed)
		shmgc_impl_detach(heap);
	shmgc_impl_unlock();
	if (!listed)
		return shmgc_impl_fail(
			EINVAL,
			"the heap is not open, or an older copy of the library opened it; close each handle once, and such a one with that copy");
	free_handle(heap);
	return 0;
}

int shmgc_close(struct shmgc_heap *heap)
{
	return shmgc_impl_validate_heap(heap) ?: close_handle(heap_of(heap));
}
