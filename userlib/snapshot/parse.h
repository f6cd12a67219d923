/* SPDX-License-Identifier: MIT */
/*
 * Validating and walking a snapshot's bytes. Nothing here allocates or uses a
 * heap.
 */
#ifndef SHMGC_PARSE_H
#define SHMGC_PARSE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "shmgc_abi.h"
#include "shmgc_snapshot.h"

/* Where the parts of a snapshot's body are in memory. */
struct snapshot {
	struct shmgc_snapshot_summary summary;
	const struct shmgc_snapshot_type *types[SHMGC_TYPES_MAX];
	const struct shmgc_snapshot_root *roots;
	const uint64_t *objects;
	/* Why the file was refused, in words that can follow its name. */
	char fault[200];
};

/*
 * The parsers return 0, or EBADMSG or EPROTO with snapshot->fault set. Their
 * input must be aligned to 8 bytes. Once a body has been accepted, the inline
 * functions of this header stay within its bounds.
 *
 * shmgc_impl_parse_header() reads only the header. @size is that of the whole
 * file.
 */
int shmgc_impl_parse_header(struct snapshot *snapshot, const void *file,
			    size_t size);
/* Validates a whole file: its header, its checksums and its body. */
int shmgc_impl_parse_snapshot(struct snapshot *snapshot, const void *file,
			      size_t size);
/* Validates a body alone, with no checksum. */
int shmgc_impl_parse_body(struct snapshot *snapshot, const void *body,
			  size_t size);

/* The bytes that a name takes, with the 1 to 8 NULs after it. */
static inline size_t padded_name(size_t length)
{
	return (length + 8) & ~(size_t)7;
}

/* The name of a type or a root, which follows its struct. */
#define name_of(entry) ((const char *)((entry) + 1))

static inline const struct shmgc_snapshot_field *fields_of(
	const struct shmgc_snapshot_type *type)
{
	return (const void *)(name_of(type) + padded_name(type->name_length));
}

static inline const struct shmgc_snapshot_root *next_root(
	const struct shmgc_snapshot_root *root)
{
	return (const void *)(name_of(root) + padded_name(root->name_length));
}

/* Whether a type has fields that could recur in an array of it. */
static inline bool can_repeat(const struct shmgc_snapshot_type *type)
{
	return type->nr_fields && fields_of(type)[type->nr_fields - 1].count;
}

/*
 * Whether this is the type of weak references. In a valid file, no other type
 * has a weak field.
 */
static inline bool is_weak_type(const struct shmgc_snapshot_type *type)
{
	const struct shmgc_snapshot_field *field = fields_of(type);

	return type->size == sizeof(struct shmgc_weak) &&
	       type->nr_fields == 1 && field->kind == SHMGC_SNAPSHOT_WEAK &&
	       field->offset == offsetof(struct shmgc_weak, saved_target) &&
	       field->count == 1 && !strcmp(name_of(type), SHMGC_WEAK_TYPE);
}

/* @object points to the word that describes an object, just before its bytes. */
static inline size_t object_type(const uint64_t *object)
{
	return *object & SHMGC_SNAPSHOT_TYPE_MASK;
}

static inline size_t object_words(const uint64_t *object)
{
	return *object >> SHMGC_SNAPSHOT_WORDS_SHIFT;
}

static inline const uint64_t *next_object(const uint64_t *object)
{
	return object + 1 + object_words(object);
}

/*
 * A walk over an object's rows, each of which is a series of adjacent pointer
 * fields. Positions and sizes are counted in words.
 */
struct rows {
	const struct shmgc_snapshot_field *first, *last, *next;
	size_t element, stride, words;
	size_t start, end; /* of the current row */
	bool weak;
};

static inline struct rows rows_of(const struct snapshot *snapshot,
				  const uint64_t *object)
{
	const struct shmgc_snapshot_type *type =
		snapshot->types[object_type(object)];

	return (struct rows){
		.first = fields_of(type),
		.next = fields_of(type),
		.last = fields_of(type) + type->nr_fields,
		.stride = *object & SHMGC_SNAPSHOT_REPEATED ? type->size / 8 :
							      0,
		.words = object_words(object),
	};
}

static inline bool next_row(struct rows *rows)
{
	const struct shmgc_snapshot_field *field;

	if (rows->next == rows->last) {
		if (!rows->stride)
			return false;
		rows->next = rows->first;
		rows->element += rows->stride;
	}
	field = rows->next++;
	rows->start = rows->element + field->offset / 8;
	rows->end = rows->start + field->count;
	if (!field->count || rows->end > rows->words)
		rows->end = rows->words;
	rows->weak = field->kind == SHMGC_SNAPSHOT_WEAK;
	return rows->start < rows->words;
}

#endif
