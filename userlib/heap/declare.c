// SPDX-License-Identifier: MIT
/*
 * Declaring a type to the collector: the requests for it and for its notes, which
 * shmgc_abi.h describes, and the words for a refusal.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/hash.h"
#include "base/request.h"
#include "heap/declare.h"

/* A type's pointer fields or its unions, in the form that a request takes. */
struct rows {
	struct shmgc_field *fields;
	size_t count;
};

struct declaration {
	struct heap *heap;
	const struct layout *layout;
	struct rows pointers, unions;
	/* The last request about the type itself, with the collector's answer. */
	struct shmgc_declare_args args;
};

static int by_offset(const void *a, const void *b)
{
	const struct shmgc_field *x = a, *y = b;

	return (x->offset > y->offset) - (x->offset < y->offset);
}

static uint64_t end_of(const struct shmgc_field *field)
{
	return count_of(field) ? field->offset + count_of(field) * 8 :
				 UINT64_MAX;
}

/*
 * Sorts the fields and merges those that touch or overlap, so that equal
 * layouts compare equal however they were listed.
 */
static void normalize(struct rows *rows)
{
	struct shmgc_field *fields = rows->fields;
	size_t i, n = 0;

	qsort(fields, rows->count, sizeof(*fields), by_offset);
	for (i = 0; i < rows->count; i++) {
		struct shmgc_field *last = n ? &fields[n - 1] : NULL;
		uint64_t end = end_of(&fields[i]);

		if (!last || fields[i].offset > end_of(last))
			fields[n++] = fields[i];
		else if (end == UINT64_MAX)
			last->count = 0;
		else if (end > end_of(last))
			last->count = (end - last->offset) / 8;
	}
	rows->count = n;
}

/* Fills @rows with the fields whose counts have @flags. Returns 0 or ENOMEM. */
static int make_rows(struct rows *rows, const struct layout *layout,
		     uint64_t flags)
{
	rows->fields = calloc(layout->nr_fields + 1, sizeof(*rows->fields));
	if (!rows->fields)
		return ENOMEM;
	for (size_t i = 0; i < layout->nr_fields; i++) {
		const struct shmgc_field *field = &layout->fields[i];

		if ((field->count & flags) == flags)
			rows->fields[rows->count++] = (struct shmgc_field){
				field->offset, count_of(field)
			};
	}
	normalize(rows);
	return 0;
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
		    count_of(field) > (layout->size - field->offset) / 8)
			return shmgc_impl_fail(
				EINVAL,
				"type \"%s\" has a pointer at offset %llu that is misaligned or outside it; do not pack a struct that has pointers",
				layout->name, field->offset);
	}
	return 0;
}

static struct shmgc_type_args type_args(const char *name,
					const struct layout *layout,
					const struct rows *rows)
{
	return (struct shmgc_type_args){
		.name = (uintptr_t)name,
		.fields = (uintptr_t)rows->fields,
		.size = layout->size,
		.align = layout->align,
		.nr_fields = rows->count,
	};
}

/* Makes a request about the type, under @name. Returns 0 or an errno. */
static int request(struct declaration *declaration, unsigned long command,
		   const char *name, uint32_t version, uint32_t flags)
{
	declaration->args = (struct shmgc_declare_args){
		.type = type_args(name, declaration->layout,
				  &declaration->pointers),
		.version = version,
		.flags = flags,
	};
	return shmgc_impl_request(declaration->heap, command,
				  &declaration->args);
}

/*
 * Registers the type under @name. Only a version needs SHMGC_IOC_DECLARE, which an
 * older host lacks. Without one, it is asked just for the version of a type that clashes.
 */
static int register_as(struct declaration *declaration, const char *name)
{
	uint32_t version = declaration->layout->version;
	struct shmgc_declare_args refusal;
	int error;

	if (version)
		return request(declaration, SHMGC_IOC_DECLARE, name, version,
			       0);
	error = request(declaration, SHMGC_IOC_TYPE, name, 0, 0);
	if (error != EEXIST)
		return error;
	refusal = declaration->args;
	if (request(declaration, SHMGC_IOC_DECLARE, name, 0,
		    SHMGC_DECLARE_NO_ADD) != EEXIST)
		declaration->args = refusal;
	return EEXIST;
}

/* A reader cannot add a note, and needs none. */
static int add_note(struct heap *heap, struct shmgc_type_args *note)
{
	return heap->writable ? shmgc_impl_request(heap, SHMGC_IOC_TYPE, note) :
				0;
}

/* The note is named by a hash of its fields, so that each set of unions has its own. */
static int note_unions(struct declaration *declaration)
{
	const struct rows *unions = &declaration->unions;
	char name[64];
	struct shmgc_type_args note = type_args(name, declaration->layout,
						unions);

	if (!unions->count)
		return 0;
	snprintf(name, sizeof(name), SHMGC_NOTE_UNIONS "%016" PRIx64,
		 declaration->args.type.type,
		 stable_hash(unions->fields,
			     unions->count * sizeof(*unions->fields)));
	return add_note(declaration->heap, &note);
}

/*
 * Finds a type of this layout whose own name is the alias, which is how the first
 * release registered every instantiation. Returns 0, ENOENT or another errno.
 */
static int find_by_alias(struct declaration *declaration)
{
	const struct layout *layout = declaration->layout;
	int error = request(declaration, SHMGC_IOC_DECLARE, layout->alias, 0,
			    SHMGC_DECLARE_NO_ADD | SHMGC_DECLARE_NO_ALIAS);

	return error == EEXIST ? ENOENT : error;
}

/* An alias that is too long for a note is left out. */
static int note_alias(struct declaration *declaration)
{
	char name[SHMGC_NAME_MAX + 1];
	struct shmgc_type_args note = { .name = (uintptr_t)name, .align = 1 };
	size_t length = snprintf(name, sizeof(name), SHMGC_NOTE_ALIAS "%s",
				 declaration->args.type.type,
				 declaration->layout->alias);

	return length < sizeof(name) ? add_note(declaration->heap, &note) : 0;
}

/*
 * An older host heeds no alias. So the first layout to come takes the alias as its name,
 * which is what a program of that release expects.
 */
static int register_with_old_host(struct declaration *declaration)
{
	int error = register_as(declaration, declaration->layout->alias);

	if (error == EEXIST || error == EACCES)
		return register_as(declaration, declaration->layout->name);
	return error;
}

/*
 * Registers an instantiation so that it is the same type for a program of the first
 * release, which knows it only by its alias, whichever of the two comes first.
 */
static int register_instantiation(struct declaration *declaration)
{
	struct shmgc_declare_args own;
	int error = find_by_alias(declaration);

	if (error == ENOTTY)
		return register_with_old_host(declaration);
	if (error != ENOENT)
		return error;
	error = register_as(declaration, declaration->layout->name);
	error = error ?: note_alias(declaration);
	if (error)
		return error;
	/* The other program may have come just before the note. It cannot now. */
	own = declaration->args;
	error = find_by_alias(declaration);
	if (error != ENOENT)
		return error;
	declaration->args = own;
	return 0;
}

/* The first release has no versions, so a type that has one needs no alias. */
static int register_type(struct declaration *declaration)
{
	const struct layout *layout = declaration->layout;

	if (layout->alias && !layout->version &&
	    strlen(layout->alias) <= SHMGC_NAME_MAX &&
	    strcmp(layout->alias, layout->name) != 0)
		return register_instantiation(declaration);
	return register_as(declaration, layout->name);
}

static int fail_version(const struct layout *layout, uint32_t theirs)
{
	return shmgc_impl_fail(
		EEXIST,
		"type \"%s\" is registered with version %u%s, and here has version %u%s; build every program with one definition, and use a new heap or rename the type to change it",
		layout->name, theirs, theirs ? "" : " (none)", layout->version,
		layout->version ? "" : " (none)");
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

static int fail_mismatch(const struct layout *layout,
			 const struct shmgc_declare_args *theirs)
{
	if (theirs->version != layout->version)
		return fail_version(layout, theirs->version);
	if (theirs->type.size == layout->size &&
	    theirs->type.align == layout->align)
		return fail_clash(layout, theirs->type.clash);
	return shmgc_impl_fail(
		EEXIST,
		"type \"%s\" is registered with size %llu and alignment %u, and here has size %zu and alignment %zu; use one definition, or rename the type",
		layout->name, theirs->type.size, theirs->type.align,
		layout->size, layout->align);
}

static int fail_declare(const struct declaration *declaration, int error)
{
	if (error == EEXIST)
		return fail_mismatch(declaration->layout, &declaration->args);
	if (error == ENOTTY)
		return shmgc_impl_fail(
			ENOTSUP,
			"type \"%s\" has a version, which this module or shmgcd is too old to record; upgrade it",
			declaration->layout->name);
	if (error == ENOSPC)
		return shmgc_impl_fail_limit(declaration->heap,
					     "register a new type", "max_types",
					     "put it in another heap");
	return shmgc_impl_fail_request(error, "register a new type");
}

int shmgc_impl_declare(struct heap *heap, const struct layout *layout)
{
	struct declaration declaration = { .heap = heap, .layout = layout };
	int error;

	if (validate_layout(layout))
		return -1;
	error = make_rows(&declaration.pointers, layout, 0);
	error = error ?:
			make_rows(&declaration.unions, layout,
				  SHMGC_FIELD_UNION);
	error = error ?: register_type(&declaration);
	error = error ?: note_unions(&declaration);
	free(declaration.pointers.fields);
	free(declaration.unions.fields);
	return error ? fail_declare(&declaration, error) :
		       (int)declaration.args.type.type;
}
