// SPDX-License-Identifier: GPL-2.0
/*
 * Reading notes. Any writer may register any name, so a note that is malformed, or
 * that does not suit its subject, is left as an ordinary type.
 */
#include "gc/base/state.h"
#include "gc/base/table.h"
#include "gc/space/note.h"
#include "gc/space/type.h"

/* A checked heap goes through all of a type's notes of unions for each field. */
#define MAX_UNION_NOTES 16

/*
 * If the name of @note starts as @format prints a type's id, returns that type, and
 * points @rest at what follows. Otherwise returns NULL.
 */
static struct gc_type *find_subject(struct gc_heap *heap,
				    const struct gc_type *note,
				    const char *format, const char **rest)
{
	const char *digit = strchr(note->name, ' ');
	struct gc_node *node;
	char start[32];
	size_t length;
	u32 id = 0;

	while (digit && *++digit >= '0' && *digit <= '9')
		id = id * 10 + *digit - '0';
	length = snprintf(start, sizeof(start), format, id);
	if (strncmp(note->name, start, length) != 0)
		return NULL;
	*rest = note->name + length;
	node = gc_table_find(&heap->types.by_id, id);
	return node ? container_of(node, struct gc_type, by_id) : NULL;
}

static void apply_version(struct gc_heap *heap, struct gc_type *note)
{
	const char *rest;
	struct gc_type *type = find_subject(heap, note, SHMGC_NOTE_VERSION,
					    &rest);

	if (type && !*rest && note->size == (u32)note->size)
		WRITE_ONCE(type->version, note->size);
}

static unsigned int count_union_notes(const struct gc_type *type)
{
	const struct gc_type *note;
	unsigned int count = 0;

	for (note = type->unions; note; note = note->next_unions)
		count++;
	return count;
}

static void apply_unions(struct gc_heap *heap, struct gc_type *note)
{
	const char *rest;
	struct gc_type *type = find_subject(heap, note, SHMGC_NOTE_UNIONS,
					    &rest);

	if (!type || count_union_notes(type) == MAX_UNION_NOTES)
		return;
	note->next_unions = type->unions;
	/* Pairs with gc_type_unions(). */
	smp_store_release(&type->unions, note);
}

static void apply_alias(struct gc_heap *heap, struct gc_type *note)
{
	note->aliased = find_subject(heap, note, SHMGC_NOTE_ALIAS,
				     &note->alias);
	if (!note->aliased)
		return;
	note->by_alias.key = gc_hash_name(heap->seed, note->alias);
	gc_table_insert(&heap->host, &heap->types.by_alias, &note->by_alias);
}

void gc_note_apply(struct gc_heap *heap, struct gc_type *note)
{
	apply_version(heap, note);
	apply_unions(heap, note);
	apply_alias(heap, note);
}

struct gc_type *gc_note_next_alias(struct gc_heap *heap, const char *alias,
				   struct gc_type *note)
{
	struct gc_node *node =
		note ? gc_table_find_next(&note->by_alias) :
		       gc_table_find(&heap->types.by_alias,
				     gc_hash_name(heap->seed, alias));

	for (; node; node = gc_table_find_next(node)) {
		note = container_of(node, struct gc_type, by_alias);
		if (!strcmp(note->alias, alias))
			return note;
	}
	return NULL;
}
