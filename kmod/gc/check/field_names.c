// SPDX-License-Identifier: GPL-2.0
/*
 * The names of a checked heap's fields, which serve only to word warnings. With them, a
 * warning names its field in the log, and to a process that does not know the type.
 */
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/base/table.h"
#include "gc/check/field_names.h"
#include "gc/host.h"
#include "gc/space/type.h"

#define MAX_NAMES 4096

const struct gc_field_name *gc_field_name_find(struct gc_heap *heap,
					       const struct gc_type *type,
					       u64 offset)
{
	struct gc_node *node;

	lockdep_assert_held(&heap->check.lock);
	node = gc_table_find(&heap->check.field_names, type->by_id.key);
	for (; node; node = gc_table_find_next(node)) {
		const struct gc_field_name *named =
			container_of(node, struct gc_field_name, node);
		const struct shmgc_field *field = &named->field;

		if (offset >= field->offset &&
		    (!field->count ||
		     (offset - field->offset) / 8 < field->count))
			return named;
	}
	return NULL;
}

int gc_field_name_add(struct gc_heap *heap, const char *name,
		      const struct shmgc_name_field_args *args)
{
	const struct gc_type *type = gc_type_find(heap, args->type);
	struct gc_table *names = &heap->check.field_names;
	struct gc_field_name *new;
	int err = 0;

	if (!type || args->reserved || args->field.offset > type->size)
		return -EINVAL;
	if (!gc_is_checked(heap))
		return 0;
	new = gc_host_alloc(&heap->host, sizeof(*new));
	if (!new)
		return -ENOMEM;
	new->node.key = args->type;
	new->field = args->field;
	strscpy(new->name, name, sizeof(new->name));

	mutex_lock(&heap->check.lock);
	if (gc_field_name_find(heap, type, args->field.offset))
		err = -EEXIST;
	else if (names->count == MAX_NAMES)
		err = -ENOSPC;
	else
		gc_table_insert(&heap->host, names, &new->node);
	mutex_unlock(&heap->check.lock);
	if (err)
		gc_host_free(&heap->host, new, sizeof(*new));
	/* Every process that registers the type names its fields. The first one counts. */
	return err == -EEXIST ? 0 : err;
}

void gc_field_names_destroy(struct gc_heap *heap)
{
	struct gc_cursor cursor = {};
	struct gc_node *node;

	while ((node = gc_table_walk(&heap->check.field_names, &cursor)))
		gc_host_free(&heap->host,
			     container_of(node, struct gc_field_name, node),
			     sizeof(struct gc_field_name));
	gc_table_clear(&heap->host, &heap->check.field_names);
}
