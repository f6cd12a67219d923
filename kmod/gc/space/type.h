/* SPDX-License-Identifier: GPL-2.0 */
/* Types, and the classes that are made of them. */
#ifndef SHMGC_GC_SPACE_TYPE_H
#define SHMGC_GC_SPACE_TYPE_H

#include "gc/base/state.h"
#include "gc/gc.h"

#define GC_SPAN_BYTES 32768 /* of a span of small objects, or a little more */
#define GC_CLASSES_MAX (SHMGC_CLASSES_MAX + 1) /* with the empty class */

/* A registered type. A member that names no lock is constant. */
struct gc_type {
	struct gc_node by_name, by_id; /* the key of @by_id is the type's id */
	char name[SHMGC_NAME_MAX + 1];
	struct list_head finalized; /* roots.lock: its finalization queue */

	/* What notes say about it. They are set under types.lock, and read without. */
	u32 version;
	const struct gc_type *unions; /* see gc_type_unions() */

	/* If it is a note of unions: the one before it with the same subject. */
	const struct gc_type *next_unions;
	/* If it is a note of an alias: that alias, and the type that has it. */
	struct gc_node by_alias;
	const char *alias;
	struct gc_type *aliased;

	u64 size;
	u32 align;
	u32 nr_fields;
	struct shmgc_field fields[]; /* where its pointers are */
};

/* What each slot of a span is for. */
struct gc_shape {
	const struct gc_type *type;
	u64 size; /* of the slot */
	bool flex; /* it has one value and a tail, and not an array of values */
};

/* A shape that is small enough to be allocated from the CPUs' regions. */
struct gc_class {
	struct gc_node node;
	struct gc_shape shape;
	u64 regions; /* the offset of its regions in the mapping */
	u32 nr_pages; /* in each of its spans, at most */
	atomic_t nr_spans;
	/*
	 * space.lock: @roomy has the spans that are at least a quarter free, and @tight
	 * the others that have a free slot.
	 */
	struct list_head roomy, tight;
	/* By the epoch's parity. space.lock covers the current epoch's. */
	u64 granted_bytes[2];
	/* The collector writes these as it retires the class's regions. */
	u64 used_bytes; /* how much of the ended epoch's grants was allocated */
	u32 nr_cpus; /* how many CPUs allocated them */
	u64 retired_epoch; /* the epoch that had just begun */
	/* If a slot has at most 16 words, a bit for each: set for a pointer field. Otherwise 0. */
	u16 short_fields;
	/* A bit for each word of a span: set for a pointer field. */
	u8 pointers[];
};

int gc_types_create(struct gc_heap *heap);
void gc_types_destroy(struct gc_heap *heap);
/* Returns the bytes of the mapping that all classes' regions can take. */
u64 gc_regions_size(void);
/* Returns the type with this id, or NULL. Ids count up from 0 with no gaps. */
struct gc_type *gc_type_find(struct gc_heap *heap, u64 id);
/* Says whether the finalization queue of a type that exists has any object in it. */
bool gc_type_has_finalized(struct gc_heap *heap, u64 type_id);
/* Finds the shape that an allocation asks for, and its class, or NULL if it is large. */
int gc_shape_find(struct gc_heap *heap, const struct shmgc_alloc_args *args,
		  struct gc_shape *shape, struct gc_class **class);
/* Returns a bit for each of the eight words from @offset in a slot: set for a pointer. */
u8 gc_shape_pointers(const struct gc_shape *shape, u64 offset);
/*
 * Says whether the pointer field at @offset in a slot was declared as a union of a
 * pointer and a number, so that any value in it is legitimate. It takes no lock.
 */
bool gc_shape_is_union(const struct gc_shape *shape, u64 offset);

/* Says whether @class's @used_bytes and @nr_cpus are recent enough to plan @epoch by. */
static inline bool gc_class_was_used(const struct gc_class *class, u64 epoch)
{
	return epoch - READ_ONCE(class->retired_epoch) <= 1;
}

/*
 * Returns the latest note whose fields are unions of @type, or NULL. The others follow
 * by @next_unions.
 */
static inline const struct gc_type *gc_type_unions(const struct gc_type *type)
{
	/* Pairs with apply_unions(). */
	return smp_load_acquire(&type->unions);
}

/* Serves SHMGC_IOC_TYPE. Without @may_add, a name that is new is EACCES. */
int gc_type_register(struct gc_heap *heap, const char *name,
		     const struct shmgc_field *fields,
		     struct shmgc_type_args *args, bool may_add);
/* Serves SHMGC_IOC_DECLARE, likewise. */
int gc_type_declare(struct gc_heap *heap, const char *name,
		    const struct shmgc_field *fields,
		    struct shmgc_declare_args *args, bool may_add);

#endif
