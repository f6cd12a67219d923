/* SPDX-License-Identifier: GPL-2.0 */
/* The names that programs have given to the fields of a checked heap's types. */
#ifndef SHMGC_GC_CHECK_FIELD_NAMES_H
#define SHMGC_GC_CHECK_FIELD_NAMES_H

#include "gc/base/state.h"
#include "gc/space/type.h"

/* One member of a struct, which may be an array of fields. It is constant. */
struct gc_field_name {
	struct gc_node node; /* the key is the type's id */
	struct shmgc_field field;
	char name[40];
};

/* Serves SHMGC_IOC_NAME_FIELD. */
int gc_field_name_add(struct gc_heap *heap, const char *name,
		      const struct shmgc_name_field_args *args);
/* Under check.lock, returns the member at @offset in @type, or NULL. */
const struct gc_field_name *gc_field_name_find(struct gc_heap *heap,
					       const struct gc_type *type,
					       u64 offset);
void gc_field_names_destroy(struct gc_heap *heap);

#endif
