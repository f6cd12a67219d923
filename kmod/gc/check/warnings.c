// SPDX-License-Identifier: GPL-2.0
/*
 * A checked heap's list of warnings, and their wording. The list has one warning for
 * each word of a type, and for each global, however many objects have the slip.
 *
 * People who cannot open the heap may read the host's log. So a warning has no address
 * in it, but only offsets within a type or a file.
 */
#include "gc/base/state.h"
#include "gc/check/field_names.h"
#include "gc/check/places.h"
#include "gc/check/warnings.h"
#include "gc/host.h"
#include "gc/space/audit.h"
#include "gc/space/object.h"
#include "gc/space/type.h"

#define MAX_WARNINGS 128
/* An array that has no name gives a warning for each word, and must not fill the list. */
#define MAX_ALIKE 16

enum slip {
	PLAIN_WORD,
	FIELD,
	GLOBAL
};

/* It is constant once it is in the list. */
struct gc_warning {
	enum slip slip;
	/* A GLOBAL has no type here, and its offset is its address in @file. */
	struct gc_site site;
	enum gc_place place; /* for a FIELD */
	const struct gc_type *target; /* for the others */
	struct gc_file file; /* for a GLOBAL */
};

static const char *const place_names[GC_NR_PLACES] = {
	[GC_OTHER_HEAP] = "another heap",
	[GC_MALLOC] = "malloc memory",
	[GC_ANONYMOUS] = "malloc memory or another private mapping",
	[GC_STACK] = "a stack",
	[GC_CONSTANT] = "a string literal, a constant or code",
	[GC_GLOBAL] = "a global variable",
	[GC_PRIVATE] = "one process's private memory, such as malloc's",
};

int gc_warnings_create(struct gc_heap *heap)
{
	heap->check.warnings = gc_host_alloc(
		&heap->host, MAX_WARNINGS * sizeof(struct gc_warning));
	return heap->check.warnings ? 0 : -ENOMEM;
}

void gc_warnings_destroy(struct gc_heap *heap)
{
	gc_host_free(&heap->host, heap->check.warnings,
		     MAX_WARNINGS * sizeof(struct gc_warning));
}

struct gc_site gc_site_of(struct gc_object object, u64 offset)
{
	const struct gc_type *type = object.span->shape.type;
	struct gc_site site = { type, gc_offset_in_type(object, offset), 0 };

	if (type->by_id.key > SHMGC_TYPE_REFS)
		site.key = min(site.offset, type->size);
	return site;
}

const char *gc_file_name(const struct gc_file *file)
{
	const char *slash = strrchr(file->path, '/');

	return slash ? slash + 1 : file->path;
}

static void name_field(struct gc_heap *heap, struct gc_site site, char *text,
		       size_t size)
{
	const struct gc_field_name *named = gc_field_name_find(heap, site.type,
							       site.offset);

	if (!named)
		*text = 0;
	else if (named->field.count == 1)
		snprintf(text, size, " (the field \"%s\")", named->name);
	else
		snprintf(text, size, " (the field \"%s[%llu]\")", named->name,
			 (site.offset - named->field.offset) / 8);
}

static void describe_plain_word(const struct gc_warning *warning, char *text,
				size_t size)
{
	const struct gc_type *holder = warning->site.type;

	snprintf(
		text, size,
		"offset %llu of type %.48s is no declared field, but points at an object of type %.48s that is being freed; %s",
		warning->site.offset, holder->name, warning->target->name,
		holder->by_id.key == SHMGC_TYPE_BYTES ?
			"shmgc_new_bytes is not for pointers, so use shmgc_new_refs or a type" :
			"list the field in SHMGC_TYPE, as SHMGC_UNION if it may hold a number, and use shmgc_store");
}

static void describe_field(struct gc_heap *heap,
			   const struct gc_warning *warning, char *text,
			   size_t size)
{
	const struct gc_type *type = warning->site.type;
	char field[80];

	name_field(heap, warning->site, field, sizeof(field));
	snprintf(
		text, size,
		"offset %llu of type %.48s%s points at %s, which this heap neither shares nor keeps alive; copy the data into this heap%s",
		warning->site.offset, type->name, field,
		place_names[warning->place],
		type->name[0] == '[' ?
			"" :
			", or list the field as SHMGC_UNION if it may hold a number");
}

static void describe_global(const struct gc_warning *warning, char *text,
			    size_t size)
{
	snprintf(
		text, size,
		"the global at %.64s+%#llx points at an object of type %.48s that is being freed; declare the global with shmgc_add_roots, or pin the object and clear the global before the unpin",
		gc_file_name(&warning->file), warning->site.offset,
		warning->target->name);
}

static void describe(struct gc_heap *heap, const struct gc_warning *warning,
		     char *text, size_t size)
{
	if (warning->slip == PLAIN_WORD)
		describe_plain_word(warning, text, size);
	else if (warning->slip == FIELD)
		describe_field(heap, warning, text, size);
	else
		describe_global(warning, text, size);
	gc_make_printable(text);
}

/* Says whether two warnings may be about the words of one array. */
static bool are_alike(const struct gc_warning *a, const struct gc_warning *b)
{
	return a->slip == b->slip && a->site.type == b->site.type &&
	       a->file.stamp == b->file.stamp &&
	       (a->slip != GLOBAL || a->target == b->target);
}

/* Says whether @new adds nothing to @old, which is like it. */
static bool repeats(const struct gc_warning *old, const struct gc_warning *new)
{
	if (old->site.key != new->site.key)
		return false;
	/* Only their targets tell one use of shmgc_new_bytes() from another. */
	if (new->slip == PLAIN_WORD)
		return new->site.type->by_id.key != SHMGC_TYPE_BYTES ||
		       old->target == new->target;
	return old->place == new->place || new->place == GC_PRIVATE;
}

/* Returns false if the list has the warning already, or has no room for it. */
static bool add(struct gc_heap *heap, const struct gc_warning *new)
{
	struct gc_check *check = &heap->check;
	unsigned int alike = 0, i;

	for (i = 0; i < check->nr_warnings; i++) {
		if (!are_alike(&check->warnings[i], new))
			continue;
		if (repeats(&check->warnings[i], new))
			return false;
		alike++;
	}
	if (alike == MAX_ALIKE || check->nr_warnings == MAX_WARNINGS) {
		check->has_more = true;
		return false;
	}
	check->warnings[check->nr_warnings] = *new;
	WRITE_ONCE(check->nr_warnings, check->nr_warnings + 1);
	return true;
}

static void warn(struct gc_heap *heap, struct gc_warning *warning)
{
	char text[sizeof("warning: ") + SHMGC_WARNING_TEXT] = "warning: ";
	const struct gc_field_name *named = NULL;
	bool is_new;

	mutex_lock(&heap->check.lock);
	if (warning->slip == FIELD)
		named = gc_field_name_find(heap, warning->site.type,
					   warning->site.offset);
	if (named)
		warning->site.key = named->field.offset;
	is_new = add(heap, warning);
	if (is_new)
		describe(heap, warning, text + strlen(text),
			 SHMGC_WARNING_TEXT);
	mutex_unlock(&heap->check.lock);
	if (is_new)
		gc_host_log(text);
}

void gc_warn_of_plain_word(struct gc_heap *heap, struct gc_site site,
			   const struct gc_type *target)
{
	struct gc_warning warning = { .slip = PLAIN_WORD,
				      .site = site,
				      .target = target };

	warn(heap, &warning);
}

void gc_warn_of_field(struct gc_heap *heap, struct gc_site site,
		      enum gc_place place)
{
	struct gc_warning warning = { .slip = FIELD,
				      .site = site,
				      .place = place };

	warn(heap, &warning);
}

void gc_warn_of_global(struct gc_heap *heap, const struct gc_file *file,
		       u64 address, const struct gc_type *target)
{
	struct gc_warning warning = {
		.slip = GLOBAL,
		.site = { .offset = address, .key = address },
		.target = target,
		.file = *file,
	};

	warn(heap, &warning);
}

static void copy_out(struct gc_heap *heap, const struct gc_warning *warning,
		     struct shmgc_warning_args *args)
{
	describe(heap, warning, args->text, sizeof(args->text));
	if (warning->slip != GLOBAL)
		return;
	strscpy(args->path, warning->file.path, sizeof(args->path));
	args->stamp = warning->file.stamp;
	args->address = warning->site.offset;
}

int gc_warning_get(struct gc_heap *heap, struct shmgc_warning_args *args)
{
	struct gc_check *check = &heap->check;
	u32 index = args->index;

	if (args->reserved)
		return -EINVAL;
	memset(args, 0, sizeof(*args));
	args->index = index;
	mutex_lock(&check->lock);
	args->count = check->nr_warnings;
	args->flags = check->has_more ? SHMGC_WARNING_MORE : 0;
	/* The remainder bounds a read that the CPU makes on speculation. */
	if (index < args->count)
		copy_out(heap, &check->warnings[index % MAX_WARNINGS], args);
	mutex_unlock(&check->lock);
	return 0;
}
