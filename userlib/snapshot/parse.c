// SPDX-License-Identifier: MIT
/* Validating a snapshot: a pure function of its bytes, in time linear in them. */
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "snapshot/checksum.h"
#include "snapshot/parse.h"

#define HEADER_BYTES sizeof(struct shmgc_snapshot_header)
#define MAGIC_BYTES (sizeof(SHMGC_SNAPSHOT_MAGIC) - 1)

_Static_assert(HEADER_BYTES == 32, "the format is fixed");
_Static_assert(sizeof(struct shmgc_snapshot_summary) == 40, "likewise");
_Static_assert(sizeof(struct shmgc_snapshot_type) == 24, "likewise");
_Static_assert(sizeof(struct shmgc_snapshot_field) == 24, "likewise");
_Static_assert(sizeof(struct shmgc_snapshot_root) == 16, "likewise");

struct parser {
	struct snapshot *snapshot;
	const char *at, *end;
	/* The first object that nothing has referred to yet, and its offset. */
	const uint64_t *unreached;
	uint64_t reached;
};

static int __attribute__((format(printf, 3, 4)))
refuse(struct snapshot *snapshot, int error, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(snapshot->fault, sizeof(snapshot->fault), format, args);
	va_end(args);
	return error;
}

static int refuse_damage(struct snapshot *snapshot, const char *how)
{
	return refuse(snapshot, EBADMSG, "is damaged: %s; use another copy",
		      how);
}

static int refuse_short(struct snapshot *snapshot, size_t size,
			uint64_t missing)
{
	return refuse(
		snapshot, EBADMSG,
		"is truncated: it has %zu bytes, and lacks %s%llu more; use another copy",
		size, size < HEADER_BYTES ? "at least " : "",
		(unsigned long long)missing);
}

/*
 * The checksum is tested before the version, so that a damaged file is not
 * taken for one of a newer format.
 */
static int validate_header(struct snapshot *snapshot,
			   const struct shmgc_snapshot_header *header)
{
	if (header->byte_order == __builtin_bswap32(SHMGC_SNAPSHOT_BYTE_ORDER))
		return refuse(
			snapshot, EPROTO,
			"has the other byte order; restore it on a machine like the one that saved it");
	if (header->header_checksum !=
	    shmgc_impl_checksum(0, header, HEADER_BYTES - sizeof(__u32)))
		return refuse_damage(snapshot, "its header fails its checksum");
	if (header->byte_order != SHMGC_SNAPSHOT_BYTE_ORDER || !header->version)
		return refuse_damage(snapshot,
				     "it has no byte order or no version");
	if (header->version > SHMGC_SNAPSHOT_VERSION)
		return refuse(
			snapshot, EPROTO,
			"has format version %u, and this library reads up to %d; use a newer library",
			header->version, SHMGC_SNAPSHOT_VERSION);
	return 0;
}

int shmgc_impl_parse_header(struct snapshot *snapshot, const void *file,
			    size_t size)
{
	const struct shmgc_snapshot_header *header = file;
	int error;

	if (memcmp(file, SHMGC_SNAPSHOT_MAGIC,
		   size < MAGIC_BYTES ? size : MAGIC_BYTES) != 0)
		return refuse(
			snapshot, EBADMSG,
			"is not a snapshot; give a file that shmgc_save wrote");
	if (size < HEADER_BYTES)
		return refuse_short(snapshot, size, HEADER_BYTES - size);
	error = validate_header(snapshot, header);
	if (error)
		return error;
	if (size - HEADER_BYTES < header->body_bytes)
		return refuse_short(snapshot, size,
				    header->body_bytes - (size - HEADER_BYTES));
	if (size - HEADER_BYTES > header->body_bytes)
		return refuse_damage(snapshot, "it goes on past its end");
	return 0;
}

/* Returns the next @size bytes of the body, or NULL if too few are left. */
static const void *take(struct parser *parser, size_t size)
{
	if (size > (size_t)(parser->end - parser->at))
		return NULL;
	parser->at += size;
	return parser->at - size;
}

static bool take_name(struct parser *parser, uint64_t length)
{
	const char *name = length && length <= SHMGC_NAME_MAX ?
				   take(parser, padded_name(length)) :
				   NULL;
	size_t i;

	for (i = 0; name && i < padded_name(length); i++)
		if (!name[i] != (i >= length))
			return false;
	return name;
}

static bool take_fields(struct parser *parser,
			const struct shmgc_snapshot_type *type)
{
	const struct shmgc_snapshot_field *field;
	uint64_t next = 0;
	uint32_t i;

	for (i = 0; i < type->nr_fields; i++) {
		field = take(parser, sizeof(*field));
		if (!field || field->kind > SHMGC_SNAPSHOT_WEAK ||
		    type->size % 8 || field->offset % 8 ||
		    field->offset < next || field->offset > type->size ||
		    field->count > (type->size - field->offset) / 8)
			return false;
		next = field->count ? field->offset + field->count * 8 :
				      UINT64_MAX;
	}
	return true;
}

/*
 * A weak field is valid only in a weak reference. Anywhere else a restore could
 * only drop it, and data would be lost unnoticed.
 */
static bool has_stray_weak_field(const struct shmgc_snapshot_type *type)
{
	uint32_t i;

	for (i = 0; i < type->nr_fields; i++)
		if (fields_of(type)[i].kind == SHMGC_SNAPSHOT_WEAK)
			return !is_weak_type(type);
	return false;
}

static bool is_valid_type(const struct shmgc_snapshot_type *type)
{
	return __builtin_popcountll(type->align) == 1 &&
	       type->align <= SHMGC_ALIGN_MAX &&
	       type->size <= SHMGC_BYTES_MAX && !(type->size % type->align) &&
	       type->nr_fields <= SHMGC_FIELDS_MAX;
}

/* take_summary() and the other steps of parsing return what is wrong, or NULL. */
static const char *take_summary(struct parser *parser)
{
	const struct shmgc_snapshot_summary *summary = take(parser,
							    sizeof(*summary));

	if (!summary || summary->nr_types > SHMGC_TYPES_MAX || !summary->base ||
	    summary->object_bytes > UINT64_MAX - summary->base)
		return "its summary is not valid";
	parser->snapshot->summary = *summary;
	return NULL;
}

static const char *take_types(struct parser *parser)
{
	const struct shmgc_snapshot_type *type;
	size_t i;

	for (i = 0; i < parser->snapshot->summary.nr_types; i++) {
		type = take(parser, sizeof(*type));
		if (!type || !is_valid_type(type) ||
		    !take_name(parser, type->name_length) ||
		    !take_fields(parser, type))
			return "a type is not valid";
		if (has_stray_weak_field(type))
			return "it has a weak field outside a weak reference";
		parser->snapshot->types[i] = type;
	}
	return NULL;
}

static const char *take_roots(struct parser *parser)
{
	const struct shmgc_snapshot_summary *summary =
		&parser->snapshot->summary;
	const struct shmgc_snapshot_root *root;
	uint64_t i;

	parser->snapshot->roots = (const void *)parser->at;
	for (i = 0; i < summary->nr_roots; i++) {
		root = take(parser, sizeof(*root));
		if (!root || !take_name(parser, root->name_length) ||
		    root->reference - summary->base >= summary->object_bytes)
			return "a root is not valid";
	}
	return NULL;
}

static bool is_valid_object(const struct snapshot *snapshot,
			    const uint64_t *object)
{
	return object_words(object) &&
	       object_type(object) < snapshot->summary.nr_types &&
	       (!(*object & SHMGC_SNAPSHOT_REPEATED) ||
		can_repeat(snapshot->types[object_type(object)]));
}

static const char *take_objects(struct parser *parser)
{
	struct snapshot *snapshot = parser->snapshot;
	const uint64_t *object;
	uint64_t i, bytes = 0;

	snapshot->objects = (const void *)parser->at;
	for (i = 0; i < snapshot->summary.nr_objects; i++) {
		object = take(parser, sizeof(*object));
		if (!object || !is_valid_object(snapshot, object) ||
		    !take(parser, object_words(object) * 8))
			return "an object is not valid";
		bytes += object_words(object) * 8;
	}
	if (parser->at != parser->end ||
	    bytes != snapshot->summary.object_bytes)
		return "its objects disagree with its summary";
	return NULL;
}

/*
 * Follows a strong reference. It is valid if it points into an object that has
 * been reached already, or into the first that has not. A value outside the
 * objects is no reference, and is valid too.
 */
static bool reach(struct parser *parser, uint64_t value)
{
	uint64_t offset = value - parser->snapshot->summary.base;

	if (offset < parser->reached ||
	    offset >= parser->snapshot->summary.object_bytes)
		return true;
	parser->reached += object_words(parser->unreached) * 8;
	parser->unreached = next_object(parser->unreached);
	return offset < parser->reached;
}

static bool reach_from(struct parser *parser, const uint64_t *object)
{
	struct rows rows = rows_of(parser->snapshot, object);
	size_t i;

	while (next_row(&rows))
		for (i = rows.start; i < rows.end && !rows.weak; i++)
			if (!reach(parser, object[1 + i]))
				return false;
	return true;
}

/*
 * Validates that the objects are in the order of their first references, by
 * repeating the walk that saved them. A restore relies on that order to keep
 * each object reachable from the moment that it is allocated.
 */
static const char *validate_order(struct parser *parser)
{
	const struct shmgc_snapshot_root *root = parser->snapshot->roots;
	const uint64_t *object = parser->snapshot->objects;

	parser->unreached = object;
	for (; (const void *)root != object; root = next_root(root))
		if (!reach(parser, root->reference))
			return "a root skips an object";
	for (; object != parser->unreached; object = next_object(object))
		if (!reach_from(parser, object))
			return "a reference skips an object";
	return (const char *)object == parser->end ?
		       NULL :
		       "nothing refers to one of its objects";
}

int shmgc_impl_parse_body(struct snapshot *snapshot, const void *body,
			  size_t size)
{
	struct parser parser = { .snapshot = snapshot,
				 .at = body,
				 .end = (const char *)body + size };
	const char *fault = take_summary(&parser);

	fault = fault ?: take_types(&parser);
	fault = fault ?: take_roots(&parser);
	fault = fault ?: take_objects(&parser);
	fault = fault ?: validate_order(&parser);
	return fault ? refuse_damage(snapshot, fault) : 0;
}

int shmgc_impl_parse_snapshot(struct snapshot *snapshot, const void *file,
			      size_t size)
{
	const struct shmgc_snapshot_header *header = file;
	int error = shmgc_impl_parse_header(snapshot, file, size);

	if (error)
		return error;
	if (header->body_checksum !=
	    shmgc_impl_checksum(0, header + 1, header->body_bytes))
		return refuse_damage(snapshot,
				     "its contents fail their checksum");
	return shmgc_impl_parse_body(snapshot, header + 1, header->body_bytes);
}
