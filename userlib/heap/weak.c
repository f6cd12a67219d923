// SPDX-License-Identifier: MIT
/* Weak references and finalization. The host keeps all their state. */
#include "base/blocker.h"
#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "base/validate.h"
#include "heap/type.h"
#include "heap/weak.h"

int shmgc_impl_weak_set(struct shmgc_heap *heap, struct shmgc_weak *weak,
			void *object)
{
	struct shmgc_weak_args args = { .weak = (uintptr_t)weak,
					.object = (uintptr_t)object };
	int error = shmgc_impl_request_collecting(heap_of(heap),
						  SHMGC_IOC_WEAK_SET, &args,
						  "make a weak reference");

	object = take_address(&args.object);
	if (error == EBUSY)
		return -1;
	if (error == EINVAL)
		return shmgc_impl_fail_not_object("make a weak reference to",
						  object);
	return error ? shmgc_impl_fail_request(error, "make a weak reference") :
		       0;
}

struct shmgc_weak *shmgc_weak_new(struct shmgc_heap *heap, void *object)
{
	const struct shmgc_type *type;
	struct shmgc_weak *weak;

	if (shmgc_impl_validate_heap(heap))
		return NULL;
	if (!heap_of(heap)->writable) {
		shmgc_impl_fail_request(EACCES, "make a weak reference");
		return NULL;
	}
	type = shmgc_register_type(heap, SHMGC_WEAK_TYPE, sizeof(*weak),
				   _Alignof(struct shmgc_weak), NULL, 0);
	weak = type ? shmgc_new(type) : NULL;
	if (!weak)
		return NULL;
	weak->magic = SHMGC_WEAK_MAGIC;
	return shmgc_impl_weak_set(heap, weak, object) ? NULL : weak;
}

/*
 * Returns the address that a request gave, or else NULL with errno set to
 * @if_none. That is not a failure, so the last error is left alone.
 */
static void *address_or_errno(__u64 *address, int if_none)
{
	if (!*address)
		errno = if_none;
	return take_address(address);
}

void *shmgc_weak_get(struct shmgc_heap *heap, const struct shmgc_weak *weak)
{
	struct shmgc_weak_args args = { .weak = (uintptr_t)weak };
	int error;

	if (shmgc_impl_validate_heap(heap))
		return NULL;
	if (!is_in_heap(heap, weak) || args.weak % SHMGC_GRANULE ||
	    weak->magic != SHMGC_WEAK_MAGIC) {
		shmgc_impl_fail(
			EINVAL,
			"%p is not a weak reference of this heap; pass what shmgc_weak_new returned",
			weak);
		return NULL;
	}
	error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_WEAK_GET, &args);
	if (!error)
		return address_or_errno(&args.object, ENOENT);
	shmgc_impl_fail_request(error, "read a weak reference");
	return NULL;
}

static int validate_writer(const struct shmgc_type *type, const char *what)
{
	if (validate_type(type))
		return -1;
	return type_of(type)->heap->writable ?
		       0 :
		       shmgc_impl_fail_request(EACCES, what);
}

int shmgc_enable_finalization(const struct shmgc_type *type, void *object)
{
	static const char what[] = "enable finalization";
	const struct type *known = type_of(type);
	struct shmgc_final_args args = { .object = (uintptr_t)object };
	int error;

	if (validate_writer(type, what))
		return -1;
	args.type = known->id;
	error = shmgc_impl_request_collecting(known->heap, SHMGC_IOC_FINAL_ADD,
					      &args, what);
	object = take_address(&args.object);
	if (error == EBUSY)
		return -1;
	if (error == EINVAL)
		return shmgc_impl_fail(
			error,
			"cannot %s for %p, which is not in an object of type \"%s\" in this heap; pass the type that it was made with",
			what, object, known->name);
	return error ? shmgc_impl_fail_request(error, what) : 0;
}

void *shmgc_pop_finalized(const struct shmgc_type *type)
{
	static const char what[] = "pop a finalized object";
	const struct type *known = type_of(type);
	struct shmgc_final_args args = {};
	int error;

	if (validate_writer(type, what))
		return NULL;
	args.type = known->id;
	error = shmgc_impl_request(known->heap, SHMGC_IOC_FINAL_POP, &args);
	if (!error)
		return address_or_errno(&args.object, EAGAIN);
	shmgc_impl_fail_request(error, what);
	return NULL;
}
