// SPDX-License-Identifier: MIT
/* Registering types, and finding them again without a system call. */
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/tsan.h"
#include "base/validate.h"
#include "heap/alloc.h"
#include "heap/check.h"
#include "heap/cxx_name.h"
#include "heap/declare.h"
#include "heap/type.h"

/* The names that a handle finds a type by. Nothing finds one that has "" for both. */
struct type_key {
	const char *spelling; /* the name that the program gave, or "" */
	const char *mangled; /* for a type that C++ names in full; else "" */
};

/*
 * What else a call must repeat to get a type again. A type's strings follow this. It is
 * missing if a copy of the library from the first release added the type.
 */
struct identity {
	struct type_key key;
	uint32_t version;
	struct shmgc_field fields[]; /* with their flags */
};

static struct identity *identity_of(const struct type *type)
{
	return (struct identity *)&type->fields[type->nr_fields];
}

/* "struct node" in C and "node" in C++ are one type. */
static const char *without_keyword(const char *name)
{
	if (!strncmp(name, "struct ", strlen("struct ")))
		return name + strlen("struct ");
	if (!strncmp(name, "union ", strlen("union ")))
		return name + strlen("union ");
	return name;
}

static struct type **bucket_of(struct heap *heap, struct type_key key)
{
	const char *name = *key.mangled ? key.mangled : key.spelling;
	unsigned int hash = 0;

	while (*name)
		hash = hash * 31 + (unsigned char)*name++;
	return &heap->types[hash % TYPE_BUCKETS];
}

static bool keys_equal(struct type_key a, struct type_key b)
{
	if ((*a.mangled || *b.mangled) && strcmp(a.mangled, b.mangled) != 0)
		return false;
	return !strcmp(a.spelling, b.spelling);
}

static bool is_same(const struct type *type, struct type_key key,
		    const struct layout *layout)
{
	const struct identity *identity = identity_of(type);
	size_t i;

	if (type->size != layout->size || type->align != layout->align ||
	    type->nr_fields != layout->nr_fields || !type->has_identity ||
	    identity->version != layout->version)
		return false;
	for (i = 0; i < layout->nr_fields; i++)
		if (identity->fields[i].offset != layout->fields[i].offset ||
		    identity->fields[i].count != layout->fields[i].count)
			return false;
	return keys_equal(identity->key, key);
}

static struct type *find_type(struct heap *heap, struct type_key key,
			      const struct layout *layout)
{
	/* Pairs with add_type(). */
	struct type *type = __atomic_load_n(bucket_of(heap, key),
					    __ATOMIC_ACQUIRE);

	while (type && !is_same(type, key, layout))
		type = type->next;
	return type;
}

/* Copies a string to *@end, advances that, and returns the copy. */
static char *append(char **end, const char *string)
{
	char *copy = *end;

	*end = stpcpy(copy, string) + 1;
	return copy;
}

/* SHMGC_UNION leaves parentheses around a field's name. */
static char *without_parentheses(char *names)
{
	const char *from = names;
	char *to = names;

	do {
		if (*from != '(' && *from != ')')
			*to++ = *from;
	} while (*from++);
	return names;
}

/* Returns a type that has only its fields, its identity and its strings, or NULL. */
static struct type *new_type(struct type_key key, const struct layout *layout,
			     const char *field_names)
{
	size_t fields_size = layout->nr_fields * sizeof(*layout->fields);
	size_t text_size = strlen(layout->name) + strlen(field_names) +
			   strlen(key.spelling) + strlen(key.mangled) + 4;
	struct type *type = calloc(1, sizeof(*type) + sizeof(struct identity) +
					      2 * fields_size + text_size);
	struct identity *identity;
	char *end;

	if (!type)
		return NULL;
	type->nr_fields = layout->nr_fields;
	type->has_identity = true;
	identity = identity_of(type);
	identity->version = layout->version;
	for (size_t i = 0; i < layout->nr_fields; i++) {
		identity->fields[i] = layout->fields[i];
		type->fields[i].offset = layout->fields[i].offset;
		type->fields[i].count = count_of(&layout->fields[i]);
		type->has_flexible_pointers |= !type->fields[i].count;
	}
	end = (char *)&identity->fields[layout->nr_fields];
	type->name = append(&end, layout->name);
	type->field_names = without_parentheses(append(&end, field_names));
	identity->key.spelling = append(&end, key.spelling);
	identity->key.mangled = append(&end, key.mangled);
	return type;
}

/*
 * Adds a type to the handle's table. Two threads may race to add the same type,
 * and then either copy will do.
 */
static struct type *add_type(struct heap *heap, struct type_key key,
			     const struct layout *layout, uint32_t id)
{
	struct type **bucket = bucket_of(heap, key), *type;

	/* TSan would see these strings written, and read by others, but not the table. */
	tsan_hide();
	type = new_type(key, layout,
			is_checked(heap) ? layout->field_names : "");
	tsan_show();
	if (!type) {
		shmgc_impl_fail_request(ENOMEM, "register the type");
		return NULL;
	}
	type->heap = heap;
	type->id = id;
	type->size = layout->size;
	type->align = layout->align;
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
	shmgc_impl_name_fields(type);
	return type;
}

/* Validates what finding a type in the handle's table relies on. */
static int validate_call(const struct shmgc_heap *heap,
			 const struct layout *layout)
{
	if (shmgc_impl_validate_heap(heap) ||
	    shmgc_impl_validate_name("type", layout->name))
		return -1;
	if (layout->nr_fields > SHMGC_FIELDS_MAX ||
	    (layout->nr_fields && !layout->fields))
		return shmgc_impl_fail(
			EINVAL,
			"type \"%s\" has a list of %zu fields that is NULL or too long; give it at most %d",
			layout->name, layout->nr_fields, SHMGC_FIELDS_MAX);
	return 0;
}

static struct type *declare_type(struct heap *heap, struct type_key key,
				 const struct layout *layout)
{
	int id = shmgc_impl_declare(heap, layout);

	return id < 0 ? NULL : add_type(heap, key, layout, id);
}

const struct shmgc_type *shmgc_impl_register_versioned_type(
	struct shmgc_heap *heap, const char *name, uint32_t version,
	size_t size, size_t align, const struct shmgc_field *fields,
	size_t nr_fields, const char *field_names)
{
	struct layout layout = {
		.name = name ? without_keyword(name) : NULL,
		.version = version,
		.size = size,
		.align = align,
		.fields = fields,
		.nr_fields = nr_fields,
		.field_names = field_names,
	};
	struct type_key key = { layout.name, "" };
	struct type *type;

	if (validate_call(heap, &layout))
		return NULL;
	type = find_type(heap_of(heap), key, &layout);
	if (!type)
		type = declare_type(heap_of(heap), key, &layout);
	return type ? &type->fast : NULL;
}

const struct shmgc_type *shmgc_impl_register_type(
	struct shmgc_heap *heap, const char *name, size_t size, size_t align,
	const struct shmgc_field *fields, size_t nr_fields,
	const char *field_names)
{
	return shmgc_impl_register_versioned_type(
		heap, name, 0, size, align, fields, nr_fields, field_names);
}

const struct shmgc_type *shmgc_register_versioned_type(
	struct shmgc_heap *heap, const char *name, uint32_t version,
	size_t size, size_t align, const struct shmgc_field *fields,
	size_t nr_fields)
{
	return shmgc_impl_register_versioned_type(heap, name, version, size,
						  align, fields, nr_fields, "");
}

const struct shmgc_type *shmgc_register_type(struct shmgc_heap *heap,
					     const char *name, size_t size,
					     size_t align,
					     const struct shmgc_field *fields,
					     size_t nr_fields)
{
	return shmgc_impl_register_versioned_type(heap, name, 0, size, align,
						  fields, nr_fields, "");
}

const struct shmgc_type *shmgc_impl_register_cxx_type(
	struct shmgc_heap *heap, const char *spelling, uint32_t version,
	size_t size, size_t align, const struct shmgc_field *fields,
	size_t nr_fields, const char *field_names, const char *mangled,
	struct shmgc_impl_demangler demangler)
{
	char name[SHMGC_NAME_MAX + 1];
	struct type_key key = { without_keyword(spelling), mangled };
	struct layout layout = {
		.name = name,
		.alias = *key.spelling ? key.spelling : NULL,
		.version = version,
		.size = size,
		.align = align,
		.fields = fields,
		.nr_fields = nr_fields,
		.field_names = field_names,
	};
	struct type *type;

	if (shmgc_impl_validate_heap(heap))
		return NULL;
	type = find_type(heap_of(heap), key, &layout);
	if (!type && !shmgc_impl_cxx_name(name, mangled, demangler))
		type = declare_type(heap_of(heap), key, &layout);
	return type ? &type->fast : NULL;
}

const struct shmgc_type *shmgc_impl_restore_type(struct heap *heap,
						 const struct layout *layout)
{
	struct type *type = declare_type(heap, (struct type_key){ "", "" },
					 layout);

	return type ? &type->fast : NULL;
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
	static const struct layout bytes = {
		.name = "[bytes]",
		.size = 1,
		.align = 1,
		.field_names = "",
	};
	static const struct layout refs = {
		.name = "[refs]",
		.size = 8,
		.align = 8,
		.fields = &all,
		.nr_fields = 1,
		.field_names = "",
	};

	heap->bytes = add_type(heap, (struct type_key){ bytes.name, "" },
			       &bytes, SHMGC_TYPE_BYTES);
	heap->refs = add_type(heap, (struct type_key){ refs.name, "" }, &refs,
			      SHMGC_TYPE_REFS);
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
