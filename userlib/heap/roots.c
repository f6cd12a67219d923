// SPDX-License-Identifier: MIT
/* Named roots and pins. */
#include <string.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "base/validate.h"

#define CALL_ARGS_MAX 6

static int set_root(struct shmgc_heap *heap, const char *name, void **object,
		    uint32_t flags)
{
	struct shmgc_root_args args = {
		.name = (uintptr_t)name,
		.object = (uintptr_t)*object,
		.flags = flags,
	};
	int error;

	if (shmgc_impl_validate_heap(heap) ||
	    shmgc_impl_validate_name("root", name))
		return -1;
	if (!heap_of(heap)->writable)
		return shmgc_impl_fail_request(EACCES, "publish");
	error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_PUBLISH, &args);
	if (error == EINVAL)
		return shmgc_impl_fail_not_object("publish", *object);
	if (error == ENOSPC)
		return shmgc_impl_fail_limit(
			heap_of(heap), "publish a new name", "max_names",
			"keep the objects in a map under one name");
	if (error)
		return shmgc_impl_fail_request(error, "publish");
	*object = take_address(&args.object);
	return 0;
}

int shmgc_publish(struct shmgc_heap *heap, const char *name, void *object)
{
	return set_root(heap, name, &object, 0);
}

void *shmgc_publish_once(struct shmgc_heap *heap, const char *name,
			 void *object)
{
	return set_root(heap, name, &object, SHMGC_PUBLISH_ONCE) ? NULL :
								   object;
}

void *shmgc_lookup(struct shmgc_heap *heap, const char *name)
{
	struct shmgc_root_args args = { .name = (uintptr_t)name };
	int error;

	if (shmgc_impl_validate_heap(heap) ||
	    shmgc_impl_validate_name("root", name))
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

static int pin_result(struct heap *heap, int error, const char *what)
{
	if (error == ENOSPC || error == EDQUOT)
		return shmgc_impl_fail_limit(
			heap, what,
			error == ENOSPC ? "max_pins" : "max_reader_pins",
			"have this or another process unpin some objects");
	return error ? shmgc_impl_fail_request(error, what) : 0;
}

int shmgc_pin(struct shmgc_heap *heap, void *object)
{
	int error;

	if (shmgc_impl_validate_heap(heap))
		return -1;
	error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_PIN, object);
	if (error == EINVAL)
		return shmgc_impl_fail_not_object("pin", object);
	return pin_result(heap_of(heap), error, "pin");
}

int shmgc_unpin(struct shmgc_heap *heap, void *object)
{
	int error;

	if (shmgc_impl_validate_heap(heap))
		return -1;
	error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_UNPIN, object);
	if (error == EINVAL)
		return shmgc_impl_fail(
			error,
			"this process has no pin on %p; unpin once for each shmgc_pin",
			object);
	return pin_result(heap_of(heap), error, "unpin");
}

/*
 * Calls @function with six arguments. The calling convention passes that many
 * in registers, so a function that takes fewer ignores the rest.
 */
static void *call(void (*function)(void), const uintptr_t *args, size_t nr_args)
{
	void *(*widest)(uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t,
			uintptr_t) = (__typeof__(widest))function;
	uintptr_t a[CALL_ARGS_MAX] = {};
	void *result;

	if (nr_args)
		memcpy(a, args, nr_args * sizeof(*args));
	result = widest(a[0], a[1], a[2], a[3], a[4], a[5]);
	/* The arguments stay on the stack, as @function may keep them in no local. */
	shmgc_keep_alive(a);
	return result;
}

void *shmgc_call_pinned(struct shmgc_heap *heap, void (*function)(void),
			const uintptr_t *args, size_t nr_args)
{
	void *result;
	int error;

	if (shmgc_impl_validate_heap(heap))
		return NULL;
	if (!function || (nr_args && !args) || nr_args > CALL_ARGS_MAX) {
		shmgc_impl_fail(
			EINVAL,
			"there is no call to make; pass a function, and an array of at most %d arguments",
			CALL_ARGS_MAX);
		return NULL;
	}
	result = call(function, args, nr_args);
	if (!is_in_heap(heap, result))
		return result;
	error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_PIN, result);
	shmgc_keep_alive(result);
	/*
	 * Fields and maps can store any value. One that is in no object needs
	 * no pin.
	 */
	if (error == EINVAL)
		return result;
	return pin_result(heap_of(heap), error, "pin") ? NULL : result;
}
