// SPDX-License-Identifier: MIT
/* Growing an object, which copies it to a larger one if its slot has no room. */
#include "base/error.h"
#include "base/handle.h"
#include "base/validate.h"
#include "heap/alloc.h"
#include "heap/move.h"
#include "heap/object.h"
#include "heap/type.h"

/* Finds the slot of @object, and fails unless that begins a value of @type. */
static int find_old(const struct type *type, void *object, struct slot *slot)
{
	if (!type->heap->writable)
		return shmgc_impl_fail_request(EACCES, "grow an object");
	if (shmgc_impl_find_slot(type->heap, object, "grow", slot))
		return -1;
	if (slot->start != object)
		return shmgc_impl_fail(
			EINVAL,
			"cannot grow %p, which is inside the object at %p; pass the object's start",
			object, slot->start);
	if (slot->type != type->id)
		return shmgc_impl_fail(
			EINVAL,
			"cannot grow %p as type \"%s\", since it was allocated as another; use the call and the type that match its allocation",
			object, type->name);
	return 0;
}

/*
 * Allocates a successor to an object of @old_size. Size classes leave a small object
 * room to grow further. A large one is given a quarter more than it had, if the heap
 * has that, so that growing in small steps takes linear time in all.
 */
static void *allocate_larger(const struct type *type, size_t old_size,
			     size_t bytes, bool flex)
{
	size_t ample = old_size + old_size / 4;
	int saved = errno;

	if (bytes > SHMGC_SMALL_MAX && bytes < ample) {
		void *object = shmgc_impl_new_sized(&type->fast, ample, flex);

		if (object || errno != ENOMEM)
			return object;
		errno = saved;
	}
	return shmgc_impl_new_sized(&type->fast, bytes, flex);
}

/*
 * Whether an array can be taken for one value from shmgc_new(). The smallest slot has
 * room for two values of a word, and only the second's being in use shows an array.
 */
static bool is_one_value(const struct type *type, const struct slot *slot)
{
	if (slot->size != shmgc_impl_slot_size(type, type->size))
		return false;
	return slot->size < 2 * type->size ||
	       !shmgc_load((void **)(slot->start + type->size));
}

/* With @flex, the result is one value and a tail. Without, it is an array. */
static void *grow_to(const struct type *type, void *old, size_t bytes,
		     bool flex)
{
	/* For these types the two forms are one, which the collector calls flex. */
	bool one_form = !type->nr_fields || type->has_flexible_pointers;
	struct slot slot = {};
	size_t kept;
	void *object;

	if (!old)
		return shmgc_impl_new_sized(&type->fast, bytes, flex);
	if (find_old(type, old, &slot))
		return NULL;
	if (one_form || slot.flex == flex) {
		if (bytes <= slot.size)
			return old;
		kept = slot.flex ? slot.size :
				   slot.size - slot.size % type->size;
	} else if (flex && is_one_value(type, &slot)) {
		/* It gets its first tail. */
		kept = type->size;
	} else {
		shmgc_impl_fail(
			EINVAL,
			"cannot grow %p, which is %s of type \"%s\", as %s; use %s",
			old, flex ? "an array" : "a value and a tail",
			type->name, flex ? "a value and a tail" : "an array",
			flex ? "shmgc_grow_array" : "shmgc_grow_flex");
		return NULL;
	}
	object = allocate_larger(type, slot.size, bytes, flex);
	if (object)
		shmgc_impl_move(type, object, old, kept,
				flex || one_form ? kept : type->size);
	return object;
}

static void *grow_array(const struct type *type, void *old, size_t count)
{
	size_t bytes;

	return array_bytes(type, count, &bytes) ?
		       NULL :
		       grow_to(type, old, bytes, false);
}

void *shmgc_grow_array(const struct shmgc_type *type, void *old, size_t count)
{
	return validate_type(type) ? NULL :
				     grow_array(type_of(type), old, count);
}

void *shmgc_grow_flex(const struct shmgc_type *type, void *old,
		      size_t tail_bytes)
{
	size_t bytes;

	if (validate_type(type) ||
	    flex_bytes(type_of(type), tail_bytes, &bytes))
		return NULL;
	return grow_to(type_of(type), old, bytes, true);
}

void *shmgc_grow_bytes(struct shmgc_heap *heap, void *old, size_t bytes)
{
	if (shmgc_impl_validate_heap(heap))
		return NULL;
	return grow_to(heap_of(heap)->bytes, old, bytes, false);
}

void **shmgc_grow_refs(struct shmgc_heap *heap, void *old, size_t count)
{
	if (shmgc_impl_validate_heap(heap))
		return NULL;
	return grow_array(heap_of(heap)->refs, old, count);
}
