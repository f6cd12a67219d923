// SPDX-License-Identifier: MIT
/* Named roots and pins. */
#include "internal.h"

static int fail_not_object(const char *what, const void *address)
{
	return shmgc_impl_fail(
		EINVAL,
		"cannot %s %p, which is not in an object of this heap; pass what shmgc_new returned for it",
		what, address);
}

static int publish(struct shmgc_heap *heap, const char *name, void **object,
		   uint32_t flags)
{
	struct shmgc_root_args args = {
		.name = (uintptr_t)name,
		.object = (uintptr_t)*object,
		.flags = flags,
	};
	int error;

	if (shmgc_impl_check_heap(heap) || shmgc_impl_check_name("root", name))
		return -1;
	if (!heap_of(heap)->writable)
		return shmgc_impl_fail_request(EACCES, "publish");
	error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_PUBLISH, &args);
	if (error == EINVAL)
		return fail_not_object("publish", *object);
	if (error)
		return shmgc_impl_fail_request(error, "publish");
	*object = take_address(&args.object);
	return 0;
}

int shmgc_publish(struct shmgc_heap *heap, const char *name, void *object)
{
	return publish(heap, name, &object, 0);
}

void *shmgc_publish_once(struct shmgc_heap *heap, const char *name,
			 void *object)
{
	return publish(heap, name, &object, SHMGC_PUBLISH_ONCE) ? NULL : object;
}

void *shmgc_lookup(struct shmgc_heap *heap, const char *name)
{
	struct shmgc_root_args args = { .name = (uintptr_t)name };
	int error;

	if (shmgc_impl_check_heap(heap) || shmgc_impl_check_name("root", name))
		return NULL;
	error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_LOOKUP, &args);
	if (error == ENOENT)
		shmgc_impl_fail(
			error,
			"no root is named \"%s\"; publish an object under that name first",
			name);
	else if (error)
		shmgc_impl_fail_request(error, "look up a root");
	return take_address(&args.object);
}

int shmgc_pin(struct shmgc_heap *heap, void *object)
{
	int error;

	if (shmgc_impl_check_heap(heap))
		return -1;
	error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_PIN, object);
	if (error == EINVAL)
		return fail_not_object("pin", object);
	return error ? shmgc_impl_fail_request(error, "pin") : 0;
}

int shmgc_unpin(struct shmgc_heap *heap, void *object)
{
	int error;

	if (shmgc_impl_check_heap(heap))
		return -1;
	error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_UNPIN, object);
	if (error == EINVAL)
		return shmgc_impl_fail(
			error,
			"this process has no pin on %p; unpin once for each shmgc_pin",
			object);
	return error ? shmgc_impl_fail_request(error, "unpin") : 0;
}
