// SPDX-License-Identifier: MIT
/* Registering types, and finding them again without a system call. */
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "base/validate.h"
#include "heap/alloc.h"
#include "heap/type.h"

/* A type as the caller describes it. */
struct layout {
	const char *name;
	size_t size, align;
	const struct shmgc_field *fields;
	size_t nr_fields;
	const char *field_names;
};

/* "struct node" in C and "node" in C++ are one type. */
static const char *without_keyword(const char *name)
{
	if (!strncmp(name, "struct ", strlen("struct ")))
		return name + strlen("struct ");
	if (!strncmp(name, "union ", strlen("union ")))
		return name + strlen("union ");
	return name;
}

static struct type **bucket_of(struct heap *heap, const char *name)
{
	unsigned int hash = 0;

	while (*name)
		hash = hash * 31 + (unsigned char)*name++;
	return &heap->types[hash % TYPE_BUCKETS];
}

static bool has_layout(const struct type *type, const struct layout *layout)
{
	size_t i;

	if (type->size != layout->size || type->align != layout->align ||
	    type->nr_fields != layout->nr_fields)
		return false;
	for (i = 0; i < layout->nr_fields; i++)
		if (type->fields[i].offset != layout->fields[i].offset ||
		    type->fields[i].count != layout->fields[i].count)
			return false;
	return !strcmp(type->name, layout->name);
}

static struct type *find_type(struct heap *heap, const struct layout *layout)
{
	/* Pairs with add_type(). */
	struct type *type = __atomic_load_n(bucket_of(heap, layout->name),
					    __ATOMIC_ACQUIRE);

	while (type && !has_layout(type, layout))
		type = type->next;
	return type;
}

/*
 * Adds a type to the handle's table. Two threads may race to add the same type,
 * and then either copy will do.
 */
static struct type *add_type(struct heap *heap, const struct layout *layout,
			     uint32_t id)
{
	size_t fields_size = layout->nr_fields * sizeof(*layout->fields), i;
	size_t name_size = strlen(layout->name) + 1;
	const char *names = is_checked(heap) ? layout->field_names : "";
	struct type **bucket = bucket_of(heap, layout->name);
	struct type *type = calloc(1, sizeof(*type) + fields_size + name_size +
					      strlen(names) + 1);

	if (!type) {
		shmgc_impl_fail_request(ENOMEM, "register the type");
		return NULL;
	}
	type->heap = heap;
	type->id = id;
	type->size = layout->size;
	type->align = layout->align;
	type->nr_fields = layout->nr_fields;
	for (i = 0; i < layout->nr_fields; i++) {
		type->fields[i] = layout->fields[i];
		type->has_flexible_pointers |= !layout->fields[i].count;
	}
	type->name = memcpy(&type->fields[i], layout->name, name_size);
	type->field_names = memcpy((char *)&type->fields[i] + name_size, names,
				   strlen(names) + 1);
	type->fast = (struct shmgc_type){
		.regions = address_of(heap, heap->layout.regions),
		.step = shmgc_impl_run_step(
			shmgc_impl_slot_size(type, type->size)),
		.control = heap->fast.control,
		.rseq = heap->fast.rseq,
	};

	type->next = __atomic_load_n(bucket, __ATOMIC_RELAXED);
	while (!__atomic_compare_exchange_n(bucket, &type->next, type, true,
					    __ATOMIC_RELEASE, __ATOMIC_RELAXED))
		;
	return type;
}

static int by_offset(const void *a, const void *b)
{
	const struct shmgc_field *x = a, *y = b;

	return (x->offset > y->offset) - (x->offset < y->offset);
}

static uint64_t end_of(const struct shmgc_field *field)
{
	return field->count ? field->offset + field->count * 8 : UINT64_MAX;
}

/*
 * Sorts the fields and merges those that touch or overlap, so that equal
 * layouts compare equal however they were listed. Returns the new count.
 */
static size_t normalize(struct shmgc_field *fields, size_t count)
{
	size_t i, n = 0;

	qsort(fields, count, sizeof(*fields), by_offset);
	for (i = 0; i < count; i++) {
		struct shmgc_field *last = n ? &fields[n - 1] : NULL;
		uint64_t end = end_of(&fields[i]);

		if (!last || fields[i].offset > end_of(last))
			fields[n++] = fields[i];
		else if (end == UINT64_MAX)
			last->count = 0;
		else if (end > end_of(last))
			last->count = (end - last->offset) / 8;
	}
	return n;
}

static int validate_layout(const struct layout *layout)
{
	size_t align = layout->align, i;

	if (!align || (align & (align - 1)) || align > SHMGC_ALIGN_MAX ||
	    layout->size % align || layout->size > SHMGC_BYTES_MAX)
		return shmgc_impl_fail(
			EINVAL,
			"type \"%s\" has size %zu and alignment %zu; use a power of two up to %u that divides a size up to 1 TiB",
			layout->name, layout->size, align, SHMGC_ALIGN_MAX);
	for (i = 0; i < layout->nr_fields; i++) {
		const struct shmgc_field *field = &layout->fields[i];

		if (field->offset % 8 || layout->size % 8 ||
		    field->offset > layout->size ||
		    field->count > (layout->size - field->offset) / 8)
			return shmgc_impl_fail(
				EINVAL,
				"type \"%s\" has a pointer at offset %llu that is misaligned or outside it; do not pack a struct that has pointers",
				layout->name, field->offset);
	}
	return 0;
}

static int fail_clash(const struct layout *layout, uint64_t offset)
{
	bool here = false;
	size_t i;

	for (i = 0; i < layout->nr_fields; i++)
		here |= layout->fields[i].offset <= offset &&
			offset < end_of(&layout->fields[i]);
	return shmgc_impl_fail(
		EEXIST,
		"type \"%s\" is registered with %s pointer at offset %zu, and here has %s; list the same fields, or rename the type",
		layout->name, here ? "no" : "a", (size_t)offset,
		here ? "one" : "none");
}

static int fail_register(struct heap *heap, int error,
			 const struct layout *layout,
			 const struct shmgc_type_args *theirs)
{
	if (error == EEXIST && theirs->size == layout->size &&
	    theirs->align == layout->align)
		return fail_clash(layout, theirs->clash);
	if (error == EEXIST)
		return shmgc_impl_fail(
			error,
			"type \"%s\" is registered with size %llu and alignment %u, and here has size %zu and alignment %zu; use one definition, or rename the type",
			layout->name, theirs->size, theirs->align, layout->size,
			layout->align);
	if (error == ENOSPC)
		return shmgc_impl_fail_limit(heap, "register a new type",
					     "max_types",
					     "put it in another heap");
	return shmgc_impl_fail_request(error, "register a new type");
}

static struct type *register_type(struct heap *heap,
				  const struct layout *layout)
{
	struct shmgc_field *fields = calloc(layout->nr_fields + 1,
					    sizeof(*fields));
	struct shmgc_type_args args = {
		.name = (uintptr_t)layout->name,
		.fields = (uintptr_t)fields,
		.size = layout->size,
		.align = layout->align,
	};
	int error = ENOMEM;

	if (fields) {
		if (layout->nr_fields)
			memcpy(fields, layout->fields,
			       layout->nr_fields * sizeof(*fields));
		args.nr_fields = normalize(fields, layout->nr_fields);
		error = shmgc_impl_request(heap, SHMGC_IOC_TYPE, &args);
		free(fields);
	}
	if (!error)
		return add_type(heap, layout, args.type);
	fail_register(heap, error, layout, &args);
	return NULL;
}

const struct shmgc_type *shmgc_impl_register_type(
	struct shmgc_heap *heap, const char *name, size_t size, size_t align,
	const struct shmgc_field *fields, size_t nr_fields,
	const char *field_names)
{
	struct layout layout = {
		without_keyword(name ?: ""),
		size,
		align,
		fields,
		nr_fields,
		field_names,
	};
	struct type *type;

	if (shmgc_impl_validate_heap(heap) ||
	    shmgc_impl_validate_name("type", name ? layout.name : NULL))
		return NULL;
	if (nr_fields > SHMGC_FIELDS_MAX || (nr_fields && !fields)) {
		shmgc_impl_fail(
			EINVAL,
			"type \"%s\" has a list of %zu fields that is NULL or too long; give it at most %d",
			layout.name, nr_fields, SHMGC_FIELDS_MAX);
		return NULL;
	}
	type = find_type(heap_of(heap), &layout);
	if (!type && !validate_layout(&layout))
		type = register_type(heap_of(heap), &layout);
	return type ? &type->fast : NULL;
}

const struct shmgc_type *shmgc_register_type(struct shmgc_heap *heap,
					     const char *name, size_t size,
					     size_t align,
					     const struct shmgc_field *fields,
					     size_t nr_fields)
{
	return shmgc_impl_register_type(heap, name, size, align, fields,
					nr_fields, "");
}

const struct type *shmgc_impl_named_type(struct heap *heap, uint32_t id)
{
	for (size_t i = 0; i < TYPE_BUCKETS; i++) {
		/* Pairs with add_type(). */
		const struct type *type = __atomic_load_n(&heap->types[i],
							  __ATOMIC_ACQUIRE);

		for (; type; type = type->next)
			if (type->id == id && *type->field_names)
				return type;
	}
	return NULL;
}

int shmgc_impl_types_init(struct heap *heap)
{
	static const struct shmgc_field all;
	static const struct layout bytes = { "[bytes]", 1, 1, NULL, 0, "" };
	static const struct layout refs = { "[refs]", 8, 8, &all, 1, "" };

	heap->bytes = add_type(heap, &bytes, SHMGC_TYPE_BYTES);
	heap->refs = add_type(heap, &refs, SHMGC_TYPE_REFS);
	return heap->bytes && heap->refs ? 0 : -1;
}

void shmgc_impl_types_free(struct heap *heap)
{
	size_t i;

	for (i = 0; i < TYPE_BUCKETS; i++) {
		while (heap->types[i]) {
			struct type *type = heap->types[i];

			heap->types[i] = type->next;
			free(type);
		}
	}
}
