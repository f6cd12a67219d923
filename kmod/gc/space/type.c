// SPDX-License-Identifier: GPL-2.0
/* Registering types, and making classes of them. Neither is freed before its heap. */
#include "gc/base/limit.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/base/table.h"
#include "gc/gc.h"
#include "gc/space/note.h"
#include "gc/space/type.h"

/*
 * Classes come in groups whose regions share a cache line. A group has one such line
 * for each CPU and each parity of the epoch.
 */
#define GROUP_CLASSES (BIT(SHMGC_BANK_SHIFT) / sizeof(struct shmgc_region))

static u64 group_size(void)
{
	return (u64)gc_host_cpus() * 2 << SHMGC_BANK_SHIFT;
}

u64 gc_regions_size(void)
{
	return GC_CLASSES_MAX / GROUP_CLASSES * group_size();
}

/* Commits the regions of the class numbered @index, and gives their @offset. */
static int commit_regions(struct gc_heap *heap, size_t index, u64 *offset)
{
	u64 group = heap->layout.regions + index / GROUP_CLASSES * group_size();

	*offset = group + index % GROUP_CLASSES * sizeof(struct shmgc_region);
	return gc_host_commit(&heap->host, group, group_size(), false);
}

static bool valid_type(const struct shmgc_type_args *args,
		       const struct shmgc_field *fields)
{
	u64 next = 0;
	u32 i;

	if (!is_power_of_2(args->align) || args->align > SHMGC_ALIGN_MAX ||
	    args->size > SHMGC_BYTES_MAX || args->size % args->align ||
	    (args->nr_fields && args->size % 8))
		return false;
	for (i = 0; i < args->nr_fields; i++) {
		u64 offset = fields[i].offset, count = fields[i].count;

		if (offset % 8 || offset < next || offset > args->size ||
		    count > (args->size - offset) / 8)
			return false;
		next = count ? offset + count * 8 + 1 : U64_MAX;
	}
	return true;
}

static struct gc_type *find_type(struct gc_heap *heap, const char *name)
{
	struct gc_node *node = gc_table_find(&heap->types.by_name,
					     gc_hash_name(heap->seed, name));

	for (; node; node = gc_table_find_next(node)) {
		struct gc_type *type = container_of(node, struct gc_type,
						    by_name);

		if (!strcmp(type->name, name))
			return type;
	}
	return NULL;
}

static u64 field_end(const struct shmgc_field *field)
{
	return field->count ? field->offset + field->count * 8 : U64_MAX;
}

/* Returns the first offset where only one of two layouts has a pointer, or U64_MAX. */
static u64 find_clash(const struct shmgc_field *a, u32 nr_a,
		      const struct shmgc_field *b, u32 nr_b)
{
	for (; nr_a && nr_b; a++, b++, nr_a--, nr_b--) {
		if (a->offset != b->offset)
			return min(a->offset, b->offset);
		if (a->count != b->count)
			return min(field_end(a), field_end(b));
	}
	if (nr_a)
		return a->offset;
	return nr_b ? b->offset : U64_MAX;
}

static bool has_layout(const struct gc_type *type,
		       const struct shmgc_field *fields,
		       const struct shmgc_type_args *args)
{
	return type->size == args->size && type->align == args->align &&
	       find_clash(type->fields, type->nr_fields, fields,
			  args->nr_fields) == U64_MAX;
}

/* Of the types that have this alias and this layout, returns the first to get it. */
static struct gc_type *find_aliased(struct gc_heap *heap, const char *alias,
				    const struct shmgc_field *fields,
				    const struct shmgc_type_args *args)
{
	struct gc_type *note = NULL, *first = NULL;

	while ((note = gc_note_next_alias(heap, alias, note))) {
		if (has_layout(note->aliased, fields, args) &&
		    (!first || note->by_id.key < first->by_id.key))
			first = note;
		gc_host_yield();
	}
	return first ? first->aliased : NULL;
}

/*
 * Returns the type that a request means, which may not match it, or NULL. While a heap
 * is filled from a snapshot no alias counts, as each type must get its old id again.
 */
static struct gc_type *find_meant(struct gc_heap *heap, const char *name,
				  const struct shmgc_field *fields,
				  const struct shmgc_declare_args *args)
{
	struct gc_type *type = find_type(heap, name);

	if (args->version || args->flags & SHMGC_DECLARE_NO_ALIAS ||
	    READ_ONCE(heap->pacer.filling) ||
	    (type && has_layout(type, fields, &args->type)))
		return type;
	return find_aliased(heap, name, fields, &args->type) ?: type;
}

/* Compares a request with a registered type, and describes that type in @args. */
static int match_type(const struct gc_type *type,
		      const struct shmgc_field *fields,
		      struct shmgc_declare_args *args)
{
	bool same = type->version == args->version &&
		    has_layout(type, fields, &args->type);

	args->type.clash = find_clash(type->fields, type->nr_fields, fields,
				      args->type.nr_fields);
	args->type.type = type->by_id.key;
	args->type.size = type->size;
	args->type.align = type->align;
	args->type.nr_fields = type->nr_fields;
	args->version = type->version;
	return same ? 0 : -EEXIST;
}

static struct gc_type *new_type(struct gc_heap *heap, const char *name,
				const struct shmgc_field *fields,
				const struct shmgc_type_args *args)
{
	struct gc_type *type;

	type = gc_host_alloc(&heap->host,
			     struct_size(type, fields, args->nr_fields));
	if (!type)
		return NULL;
	strscpy(type->name, name, sizeof(type->name));
	INIT_LIST_HEAD(&type->finalized);
	type->size = args->size;
	type->align = args->align;
	type->nr_fields = args->nr_fields;
	memcpy(type->fields, fields,
	       flex_array_size(type, fields, type->nr_fields));
	return type;
}

static void free_type(struct gc_heap *heap, struct gc_type *type)
{
	gc_host_free(&heap->host, type,
		     struct_size(type, fields, type->nr_fields));
}

/* Gives a type the next id, and returns that. */
static u32 insert_type(struct gc_heap *heap, struct gc_type *type)
{
	struct gc_types *types = &heap->types;

	type->by_name.key = gc_hash_name(heap->seed, type->name);
	type->by_id.key = types->by_id.count;
	gc_note_apply(heap, type);
	gc_table_insert(&heap->host, &types->by_name, &type->by_name);
	gc_table_insert(&heap->host, &types->by_id, &type->by_id);
	return type->by_id.key;
}

static int add_type(struct gc_heap *heap, const char *name,
		    const struct shmgc_field *fields,
		    struct shmgc_type_args *args)
{
	struct gc_type *type = new_type(heap, name, fields, args);

	if (!type)
		return -ENOMEM;
	args->type = insert_type(heap, type);
	return 0;
}

/* Adds both a type and the note of its version, or neither. */
static int add_versioned_type(struct gc_heap *heap, const char *name,
			      const struct shmgc_field *fields,
			      struct shmgc_declare_args *args)
{
	struct shmgc_type_args note_args = { .size = args->version,
					     .align = 1 };
	struct gc_type *note;
	char note_name[32];
	int err;

	snprintf(note_name, sizeof(note_name), SHMGC_NOTE_VERSION,
		 (u32)heap->types.by_id.count);
	if (find_type(heap, note_name) || !strcmp(name, note_name))
		return -EINVAL;
	note = new_type(heap, note_name, fields, &note_args);
	if (!note)
		return -ENOMEM;
	err = add_type(heap, name, fields, &args->type);
	if (err)
		free_type(heap, note);
	else
		insert_type(heap, note);
	return err;
}

int gc_type_declare(struct gc_heap *heap, const char *name,
		    const struct shmgc_field *fields,
		    struct shmgc_declare_args *args, bool may_add)
{
	struct gc_type *type;
	int err;

	if (args->flags & ~(SHMGC_DECLARE_NO_ADD | SHMGC_DECLARE_NO_ALIAS) ||
	    !valid_type(&args->type, fields))
		return -EINVAL;
	mutex_lock(&heap->types.lock);
	type = find_meant(heap, name, fields, args);
	if (type)
		err = match_type(type, fields, args);
	else if (args->flags & SHMGC_DECLARE_NO_ADD)
		err = -ENOENT;
	else if (!may_add)
		err = -EACCES;
	else if (heap->types.by_id.count + !!args->version >=
		 gc_limit(GC_MAX_TYPES))
		err = -ENOSPC;
	else if (args->version)
		err = add_versioned_type(heap, name, fields, args);
	else
		err = add_type(heap, name, fields, &args->type);
	mutex_unlock(&heap->types.lock);
	return err;
}

int gc_type_register(struct gc_heap *heap, const char *name,
		     const struct shmgc_field *fields,
		     struct shmgc_type_args *args, bool may_add)
{
	struct shmgc_declare_args declared = { .type = *args };
	int err = gc_type_declare(heap, name, fields, &declared, may_add);

	*args = declared.type;
	return err;
}

struct gc_type *gc_type_find(struct gc_heap *heap, u64 id)
{
	struct gc_node *node;

	mutex_lock(&heap->types.lock);
	node = gc_table_find(&heap->types.by_id, id);
	mutex_unlock(&heap->types.lock);
	return node ? container_of(node, struct gc_type, by_id) : NULL;
}

bool gc_type_has_finalized(struct gc_heap *heap, u64 type_id)
{
	struct gc_type *type = gc_type_find(heap, type_id);
	bool any;

	mutex_lock(&heap->roots.lock);
	any = !list_empty(&type->finalized);
	mutex_unlock(&heap->roots.lock);
	return any;
}

/* Says whether the word at @offset in a value of @type is one of its fields. */
static bool has_field(const struct gc_type *type, u64 offset)
{
	const struct shmgc_field *field;
	u32 low = 0, high = type->nr_fields;

	while (low < high) {
		u32 middle = (low + high) / 2;

		if (type->fields[middle].offset <= offset)
			low = middle + 1;
		else
			high = middle;
	}
	if (!low)
		return false;
	field = &type->fields[low - 1];
	return !field->count || offset < field->offset + field->count * 8;
}

static u64 offset_in_value(const struct gc_shape *shape, u64 offset)
{
	return shape->flex ? offset : offset % shape->type->size;
}

/* Says whether the word at @offset in a slot is a pointer field. */
static bool is_pointer(const struct gc_shape *shape, u64 offset)
{
	return offset < shape->size &&
	       has_field(shape->type, offset_in_value(shape, offset));
}

bool gc_shape_is_union(const struct gc_shape *shape, u64 offset)
{
	const struct gc_type *note = gc_type_unions(shape->type);

	while (note && !has_field(note, offset_in_value(shape, offset)))
		note = note->next_unions;
	return note;
}

/* Says whether the card at @offset lies wholly in a flexible array of pointers. */
static bool is_all_pointers(const struct gc_shape *shape, u64 offset)
{
	const struct gc_type *type = shape->type;
	const struct shmgc_field *last;

	if (!type->nr_fields || !shape->flex ||
	    offset + GC_CARD_BYTES > shape->size)
		return false;
	last = &type->fields[type->nr_fields - 1];
	return !last->count && offset >= last->offset;
}

u8 gc_shape_pointers(const struct gc_shape *shape, u64 offset)
{
	unsigned int i;
	u8 words = 0;

	if (is_all_pointers(shape, offset))
		return U8_MAX;
	for (i = 0; i < SHMGC_CARD_WORDS; i++)
		words |= is_pointer(shape, offset + i * 8) << i;
	return words;
}

static size_t class_size(const struct gc_shape *shape, u32 nr_pages)
{
	size_t cards = nr_pages * (PAGE_SIZE / GC_CARD_BYTES);

	return sizeof(struct gc_class) + (shape->type->nr_fields ? cards : 0);
}

static void map_pointers(struct gc_class *class)
{
	u64 size = class->shape.size;
	u64 end = rounddown(class->nr_pages * PAGE_SIZE, size);
	u64 offset;

	for (offset = 0; offset < end; offset += 8)
		class->pointers[offset / GC_CARD_BYTES] |=
			is_pointer(&class->shape, offset % size)
			<< offset % GC_CARD_BYTES / 8;
	if (size <= 2 * GC_CARD_BYTES)
		class->short_fields = (class->pointers[0] | class->pointers[1]
								    << 8) &
				      (BIT(size / 8) - 1);
}

static int add_class(struct gc_heap *heap, const struct gc_shape *shape,
		     u64 key, struct gc_class **result)
{
	u32 nr_pages = DIV_ROUND_UP(roundup(GC_SPAN_BYTES, shape->size),
				    PAGE_SIZE);
	size_t index = heap->types.classes.count + 1; /* 0 is the empty class */
	struct gc_class *class;
	u64 regions;
	int err;

	if (index == GC_CLASSES_MAX)
		return -ENOSPC;
	err = commit_regions(heap, index, &regions);
	if (err)
		return err;
	class = gc_host_alloc(&heap->host, class_size(shape, nr_pages));
	if (!class)
		return -ENOMEM;
	class->node.key = key;
	class->shape = *shape;
	class->regions = regions;
	class->nr_pages = nr_pages;
	INIT_LIST_HEAD(&class->roomy);
	INIT_LIST_HEAD(&class->tight);
	if (shape->type->nr_fields)
		map_pointers(class);
	gc_table_insert(&heap->host, &heap->types.classes, &class->node);
	*result = class;
	return 0;
}

static int find_shape(struct gc_heap *heap, const struct shmgc_alloc_args *args,
		      struct gc_shape *shape, struct gc_class **class)
{
	struct gc_node *node = gc_table_find(&heap->types.by_id, args->type);
	const struct gc_type *type;
	u64 key;

	if (!node)
		return -EINVAL;
	type = container_of(node, struct gc_type, by_id);
	if (!args->size || args->size % max(type->align, SHMGC_GRANULE))
		return -EINVAL;
	shape->type = type;
	shape->size = args->size;
	/* If the flag would not move any pointer, both forms share a class. */
	shape->flex = (args->flags & SHMGC_ALLOC_FLEX) || !type->nr_fields ||
		      !type->fields[type->nr_fields - 1].count;

	*class = NULL;
	if (shape->size > SHMGC_SMALL_MAX || type->align > PAGE_SIZE)
		return 0;
	key = (u64)args->type << 32 | shape->size | shape->flex;
	node = gc_table_find(&heap->types.classes, key);
	if (!node)
		return add_class(heap, shape, key, class);
	*class = container_of(node, struct gc_class, node);
	return 0;
}

int gc_shape_find(struct gc_heap *heap, const struct shmgc_alloc_args *args,
		  struct gc_shape *shape, struct gc_class **class)
{
	int err;

	mutex_lock(&heap->types.lock);
	err = find_shape(heap, args, shape, class);
	mutex_unlock(&heap->types.lock);
	return err;
}

/* Adds SHMGC_TYPE_BYTES and SHMGC_TYPE_REFS, under names that no struct has. */
int gc_types_create(struct gc_heap *heap)
{
	static const struct shmgc_field all = {};
	struct shmgc_type_args bytes = { .size = 1, .align = 1 };
	struct shmgc_type_args refs = { .size = 8, .align = 8, .nr_fields = 1 };
	u64 regions;
	int err;

	mutex_init(&heap->types.lock);
	err = commit_regions(heap, 0, &regions);
	err = err ?: add_type(heap, "[bytes]", &all, &bytes);
	return err ?: add_type(heap, "[refs]", &all, &refs);
}

void gc_types_destroy(struct gc_heap *heap)
{
	struct gc_cursor classes = {}, types = {};
	struct gc_node *node;

	while ((node = gc_table_walk(&heap->types.classes, &classes))) {
		struct gc_class *class = container_of(node, struct gc_class,
						      node);

		gc_host_free(&heap->host, class,
			     class_size(&class->shape, class->nr_pages));
	}
	while ((node = gc_table_walk(&heap->types.by_id, &types)))
		free_type(heap, container_of(node, struct gc_type, by_id));
	gc_table_clear(&heap->host, &heap->types.classes);
	gc_table_clear(&heap->host, &heap->types.by_alias);
	gc_table_clear(&heap->host, &heap->types.by_id);
	gc_table_clear(&heap->host, &heap->types.by_name);
}
