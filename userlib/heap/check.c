// SPDX-License-Identifier: MIT
/*
 * The library's half of the checking mode: stores that keep a field's shadow
 * word up to date, as shmgc_abi.h describes, and naming the field of a mistake.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/extents.h"
#include "base/handle.h"
#include "base/lock.h"
#include "base/request.h"
#include "heap/barrier.h"
#include "heap/check.h"
#include "heap/root_store.h"
#include "heap/type.h"

int shmgc_impl_check_wanted(void)
{
	const char *value = secure_getenv("SHMGC_CHECK") ?: "";

	if (!*value || !strcmp(value, "0"))
		return CHECK_OFF;
	if (!strcmp(value, "1"))
		return CHECK_ON;
	if (!strcmp(value, "strict"))
		return CHECK_STRICT;
	return shmgc_impl_fail(
		EINVAL, "SHMGC_CHECK is \"%.32s\"; set it to 0, 1 or strict",
		value);
}

static uint64_t *shadow_of(const struct heap *heap, const void *field)
{
	uint64_t offset = ((uintptr_t)field - heap->fast.objects) & -8;

	return (uint64_t *)address_of(heap, heap->layout.shadow + offset);
}

/*
 * Swaps a field, and updates its shadow word. The update is an exclusive-or of
 * the old hash and the new, so racing stores may make theirs in either order.
 */
static bool shadowed_cas(struct heap *heap, void *field, const void *expected,
			 const void *value)
{
	uint64_t *shadow = shadow_of(heap, field);
	bool swapped;

	/* The two additions pair with the collector's audit_word(). */
	__atomic_fetch_add(shadow, SHMGC_SHADOW_BEGIN, __ATOMIC_SEQ_CST);
	swapped = shmgc_impl_logged_cas(heap, field, expected, value);
	if (swapped)
		__atomic_fetch_xor(shadow,
				   shmgc_shadow_hash((uintptr_t)expected) ^
					   shmgc_shadow_hash((uintptr_t)value),
				   __ATOMIC_RELAXED);
	__atomic_fetch_add(shadow, SHMGC_SHADOW_END - SHMGC_SHADOW_BEGIN,
			   __ATOMIC_RELEASE);
	/* Once the object is freed, its shadow may be another's. */
	shmgc_keep_alive(field);
	return swapped;
}

/*
 * Finds a writable handle of the heap that @field is in, or NULL. The lock is
 * taken only for an address in some heap, which means that the program
 * has passed the wrong heap. So a correct store is still safe in a signal
 * handler.
 */
static struct heap *find_handle(const void *field)
{
	struct heap *heap;

	if (!shmgc_impl_overlaps_any_heap(field, sizeof(void *)))
		return NULL;
	shmgc_impl_lock();
	for_each_handle(heap)
		if (heap->writable && is_in_heap(&heap->fast, field))
			break;
	shmgc_impl_unlock();
	return heap;
}

bool shmgc_impl_checked_cas(struct heap *heap, void *field,
			    const void *expected, const void *value)
{
	if (!is_in_heap(&heap->fast, field)) {
		struct heap *other = find_handle(field);

		if (!other)
			return shmgc_impl_root_cas(heap, field, expected,
						   value);
		heap = other;
		if (!is_checked(heap))
			return shmgc_impl_logged_cas(heap, field, expected,
						     value);
		__atomic_fetch_or(shadow_of(heap, field),
				  SHMGC_SHADOW_WRONG_HEAP, __ATOMIC_RELAXED);
	}
	return shadowed_cas(heap, field, expected, value);
}

void shmgc_impl_checked_store(struct heap *heap, void *field, const void *value)
{
	while (!shmgc_impl_checked_cas(heap, field,
				       shmgc_load((const void **)field), value))
		;
}

/*
 * @names is SHMGC_TYPE's list of fields as a string, such as "left, (value)". A union is
 * in parentheses.
 */
static const char *nth_name(const char *names, size_t n, int *length)
{
	for (; n && strchr(names, ','); n--)
		names = strchr(names, ',') + 1;
	names += strspn(names, " (");
	*length = strcspn(names, ", )");
	return names;
}

/* A name only improves a warning, so a host that refuses one is not asked again. */
void shmgc_impl_name_fields(const struct type *type)
{
	char name[SHMGC_NAME_MAX + 1];
	struct shmgc_name_field_args args = { .name = (uintptr_t)name,
					      .type = type->id };
	int length;

	for (size_t i = 0; *type->field_names && i < type->nr_fields; i++) {
		const char *start = nth_name(type->field_names, i, &length);

		snprintf(name, sizeof(name), "%.*s", length, start);
		args.field = type->fields[i];
		if (shmgc_impl_request(type->heap, SHMGC_IOC_NAME_FIELD, &args))
			return;
	}
}

static bool name_field(const struct type *type, uint64_t offset, char *text,
		       size_t size)
{
	for (size_t i = 0; i < type->nr_fields; i++) {
		const struct shmgc_field *field = &type->fields[i];
		size_t index = (offset - field->offset) / 8;
		int length;
		const char *name = nth_name(type->field_names, i, &length);

		if (offset < field->offset ||
		    (field->count && index >= field->count))
			continue;
		if (field->count == 1)
			snprintf(text, size, "%.*s", length, name);
		else
			snprintf(text, size, "%.*s[%zu]", length, name, index);
		return true;
	}
	return false;
}

int shmgc_impl_fail_mistake(struct heap *heap,
			    const struct shmgc_verify_args *mistake)
{
	const struct type *type = shmgc_impl_named_type(heap, mistake->type);
	char field[64];

	if (type && name_field(type, mistake->offset, field, sizeof(field)))
		return shmgc_impl_fail(
			EUCLEAN,
			"SHMGC_CHECK found a mistake: %s; look at what writes the field \"%s\"",
			mistake->fault, field);
	return shmgc_impl_fail(
		EUCLEAN,
		"SHMGC_CHECK found a mistake: %s; look at what writes there, and at the type's list of fields",
		mistake->fault);
}
