// SPDX-License-Identifier: MIT
/*
 * Building a heap from a snapshot. The heap has no name until it is whole, so a
 * failure or a death leaves nothing behind.
 *
 * Each object is allocated when the first reference to it is stored. It is thus
 * always reachable from a name, and its address is safe in private memory.
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "base/validate.h"
#include "heap/alloc.h"
#include "heap/weak.h"
#include "snapshot/load.h"
#include "snapshot/parse.h"
#include "snapshot/restore.h"
#include "snapshot/source.h"

#define BLOCK_WORDS 64
#define WORDS_AHEAD 64
#define OBJECTS_PER_REPORT 4096

/* Finds the object that a word is in, for BLOCK_WORDS words of the snapshot. */
struct block {
	uint64_t starts; /* a bit for each word that begins an object */
	uint64_t before; /* how many objects begin in earlier blocks */
};

struct restore {
	struct loaded file;

	struct shmgc_heap *heap;
	const struct shmgc_type *types[SHMGC_TYPES_MAX];
	struct shmgc_field fields[SHMGC_FIELDS_MAX];
	struct block *blocks;
	uintptr_t *moves; /* for each object, its new address less its offset */
	/* The first object that has not been allocated, its number and offset. */
	const uint64_t *unreached;
	uint64_t nr_reached, reached;
	size_t ahead; /* the word of the file that look_ahead() has come to */
};

static const struct shmgc_type *register_type(
	struct restore *restore, const struct shmgc_snapshot_type *type)
{
	const struct shmgc_snapshot_field *field = fields_of(type);
	char name[sizeof("struct ") + SHMGC_NAME_MAX];
	size_t i, count = 0;

	for (i = 0; i < type->nr_fields; i++, field++)
		if (field->kind == SHMGC_SNAPSHOT_STRONG)
			restore->fields[count++] = (struct shmgc_field){
				field->offset, field->count
			};
	/* Registering removes one keyword, and the name may start with another. */
	snprintf(name, sizeof(name), "struct %s", name_of(type));
	return shmgc_register_type(restore->heap, name, type->size, type->align,
				   restore->fields, count);
}

static int register_types(struct restore *restore)
{
	size_t i;

	for (i = 0; i < restore->file.snapshot.summary.nr_types; i++) {
		restore->types[i] =
			register_type(restore, restore->file.snapshot.types[i]);
		if (!restore->types[i] && errno == EEXIST)
			return shmgc_impl_refuse(
				&restore->file, EBADMSG,
				"is damaged: a type has two layouts; use another copy");
		if (!restore->types[i])
			return -1;
	}
	return 0;
}

/* These take the @offset of a byte among the snapshot's objects. */
static const struct block *block_at(const struct restore *restore,
				    uint64_t offset)
{
	return &restore->blocks[offset / 8 / BLOCK_WORDS];
}

static const uintptr_t *move_at(const struct restore *restore, uint64_t offset)
{
	const struct block *block = block_at(restore, offset);
	uint64_t starts = block->starts << (~(offset / 8) % BLOCK_WORDS);

	return &restore->moves[block->before + __builtin_popcountll(starts) -
			       1];
}

static char *relocate(const struct restore *restore, uint64_t offset)
{
	return (char *)(*move_at(restore, offset) + offset);
}

/*
 * Each relocation reads two large tables at random. This fetches their entries in
 * two stages, for the words after @field that look like references.
 */
static void look_ahead(struct restore *restore, const uint64_t *field)
{
	const uint64_t *words = (const uint64_t *)restore->file.bytes;
	uint64_t base = restore->file.snapshot.summary.base, far, near;
	size_t at = field - words, end = at + WORDS_AHEAD;

	if (end + WORDS_AHEAD > restore->file.size / 8)
		return;
	for (at = at > restore->ahead ? at : restore->ahead; at < end; at++) {
		far = words[at + WORDS_AHEAD] - base;
		near = words[at] - base;
		if (far < restore->reached)
			__builtin_prefetch(block_at(restore, far));
		if (near < restore->reached)
			__builtin_prefetch(move_at(restore, near));
	}
	restore->ahead = end;
}

static void add_object(struct restore *restore, const char *address)
{
	uint64_t start = restore->reached / 8, block = start / BLOCK_WORDS;
	uint64_t end = start + object_words(restore->unreached);

	restore->moves[restore->nr_reached++] = (uintptr_t)address - start * 8;
	restore->blocks[block].starts |= 1ULL << start % BLOCK_WORDS;
	while (++block <= end / BLOCK_WORDS)
		restore->blocks[block].before = restore->nr_reached;
	restore->reached = end * 8;
	restore->unreached = next_object(restore->unreached);
}

/* The caller must store the result before it asks for another. NULL on failure. */
static char *follow(struct restore *restore, uint64_t offset)
{
	const uint64_t *object = restore->unreached;
	uint64_t start = restore->reached;
	char *address;

	if (offset < start)
		return relocate(restore, offset);
	address = shmgc_impl_new_sized(
		restore->types[object_type(object)], object_words(object) * 8,
		!(*object & SHMGC_SNAPSHOT_REPEATED) &&
			can_repeat(restore->file.snapshot
					   .types[object_type(object)]));
	if (!address)
		return NULL;
	add_object(restore, address);
	return address + (offset - start);
}

static int publish_roots(struct restore *restore)
{
	const struct snapshot *snapshot = &restore->file.snapshot;
	const struct shmgc_snapshot_root *root = snapshot->roots;
	void *object, *published;

	for (; (const void *)root != snapshot->objects;
	     root = next_root(root)) {
		object = follow(restore,
				root->reference - snapshot->summary.base);
		published = object ? shmgc_publish_once(restore->heap,
							name_of(root), object) :
				     NULL;
		if (!published)
			return -1;
		if (published != object)
			return shmgc_impl_refuse(
				&restore->file, EBADMSG,
				"is damaged: a root has two objects; use another copy");
	}
	return 0;
}

static int fill_field(struct restore *restore, void **field,
		      const uint64_t *saved)
{
	uint64_t value = *saved,
		 offset = value - restore->file.snapshot.summary.base;
	struct shmgc_heap *heap = restore->heap;
	void *target = (void *)(uintptr_t)value;

	if (offset < restore->file.snapshot.summary.object_bytes) {
		look_ahead(restore, saved);
		target = follow(restore, offset);
		if (!target)
			return -1;
	} else if (!value || is_in_heap(heap, target)) {
		/* What was no reference must not become one. */
		return 0;
	}
	shmgc_store(heap, field, target);
	return 0;
}

static int fill_object(struct restore *restore, const uint64_t *object,
		       void **to)
{
	struct rows rows = rows_of(&restore->file.snapshot, object);
	const uint64_t *from = object + 1;
	size_t i = 0;

	while (next_row(&rows)) {
		if (i < rows.start)
			memcpy(to + i, from + i, (rows.start - i) * 8);
		for (i = rows.start; i < rows.end && !rows.weak; i++)
			if (fill_field(restore, to + i, from + i))
				return -1;
		i = rows.end;
	}
	memcpy(to + i, from + i, (rows.words - i) * 8);
	return 0;
}

static bool has_weak_type(const struct snapshot *snapshot)
{
	size_t i;

	for (i = 0; i < snapshot->summary.nr_types; i++)
		if (is_weak_type(snapshot->types[i]))
			return true;
	return false;
}

/* Once all objects have their addresses, as the target may be a later one. */
static int set_weak(struct restore *restore, const uint64_t *object, void **to)
{
	const struct snapshot *snapshot = &restore->file.snapshot;
	const struct shmgc_weak *saved = (const void *)(object + 1);
	uint64_t offset;

	if (object_words(object) * 8 < sizeof(*saved) ||
	    !is_weak_type(snapshot->types[object_type(object)]))
		return 0;
	offset = saved->saved_target - snapshot->summary.base;
	if (offset >= snapshot->summary.object_bytes)
		return 0;
	return shmgc_impl_weak_set(restore->heap, (struct shmgc_weak *)to,
				   relocate(restore, offset));
}

static int each_object(struct restore *restore,
		       int (*fn)(struct restore *restore,
				 const uint64_t *object, void **to))
{
	const uint64_t *object = restore->file.snapshot.objects;
	uint64_t number, offset = 0;

	for (number = 0; number < restore->nr_reached; number++) {
		if (restore->file.source->progress && fn == fill_object &&
		    !(number % OBJECTS_PER_REPORT))
			restore->file.source->progress(
				number,
				restore->file.snapshot.summary.nr_objects);
		if (fn(restore, object,
		       (void **)(restore->moves[number] + offset)))
			return -1;
		offset += object_words(object) * 8;
		object = next_object(object);
	}
	return 0;
}

static size_t blocks_size(const struct restore *restore)
{
	return (restore->file.snapshot.summary.object_bytes / 8 / BLOCK_WORDS +
		1) *
	       sizeof(*restore->blocks);
}

static size_t moves_size(const struct restore *restore)
{
	return restore->file.snapshot.summary.nr_objects *
	       sizeof(*restore->moves);
}

static int build(struct restore *restore)
{
	restore->unreached = restore->file.snapshot.objects;
	restore->blocks = shmgc_impl_map_private(blocks_size(restore));
	restore->moves = shmgc_impl_map_private(moves_size(restore));
	if (!restore->blocks || !restore->moves)
		return shmgc_impl_fail_read(&restore->file, ENOMEM);
	if (register_types(restore) || publish_roots(restore) ||
	    each_object(restore, fill_object))
		return -1;
	return has_weak_type(&restore->file.snapshot) ?
		       each_object(restore, set_weak) :
		       0;
}

/* Nothing dies meanwhile, so collections would only trace the heap over and over. */
static int set_filling(struct shmgc_heap *heap, bool on)
{
	int error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_FILL,
				       (void *)(uintptr_t)on);

	return error ? shmgc_impl_fail_request(error, "restore") : 0;
}

static int give_name(struct shmgc_heap *heap, const char *name)
{
	int error = shmgc_impl_request(heap_of(heap), SHMGC_IOC_LINK,
				       (void *)name);

	if (error == EEXIST)
		return shmgc_impl_fail(
			error,
			"heap \"%s\" exists already; unlink it, or restore under another name",
			name);
	return error ? shmgc_impl_fail_request(error, "name the heap") : 0;
}

/* Returns the heap, unless there was an @error. */
static struct shmgc_heap *finish(struct restore *restore, int error)
{
	struct shmgc_heap *heap = restore->heap;

	shmgc_impl_unmap_private(restore->moves, moves_size(restore));
	shmgc_impl_unmap_private(restore->blocks, blocks_size(restore));
	shmgc_impl_unmap_private(restore->file.bytes, restore->file.size);
	free(restore);
	if (!error)
		return heap;
	if (heap)
		shmgc_close(heap);
	errno = error;
	return NULL;
}

struct shmgc_heap *shmgc_impl_restore_from(const struct snapshot_source *source,
					   const char *name,
					   const struct shmgc_options *options,
					   size_t options_size,
					   unsigned int version)
{
	struct restore *restore;
	struct shmgc_heap *heap;
	bool failed;
	int state;

	if (shmgc_impl_validate_path(source->path) ||
	    (name && shmgc_impl_validate_heap_name(name)))
		return NULL;
	restore = calloc(1, sizeof(*restore));
	if (!restore) {
		shmgc_impl_fail(ENOMEM, "no memory to restore; free some");
		return NULL;
	}
	restore->file.source = source;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	if (!shmgc_impl_load(&restore->file))
		restore->heap = shmgc_impl_open(NULL, SHMGC_CREATE, options,
						options_size, version);
	failed = !restore->heap || set_filling(restore->heap, true) ||
		 build(restore) || set_filling(restore->heap, false) ||
		 (name && give_name(restore->heap, name));
	heap = finish(restore, failed ? errno : 0);
	pthread_setcancelstate(state, NULL);
	return heap;
}

struct shmgc_heap *shmgc_impl_restore(const char *path, const char *name,
				      const struct shmgc_options *options,
				      size_t options_size, unsigned int version)
{
	const struct snapshot_source source = { .path = path, .stream = -1 };

	return shmgc_impl_restore_from(&source, name, options, options_size,
				       version);
}
