// SPDX-License-Identifier: MIT
/*
 * Building a heap from a snapshot. The heap has no name until it is complete,
 * so a failure or a death leaves nothing behind.
 *
 * Each object is allocated when the first reference to it is stored. So it is
 * always reachable from a named root, and its address can be kept in private
 * memory, which the collector does not scan.
 */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/handle.h"
#include "base/request.h"
#include "base/slots.h"
#include "base/validate.h"
#include "heap/alloc.h"
#include "heap/type.h"
#include "heap/weak.h"
#include "snapshot/load.h"
#include "snapshot/parse.h"
#include "snapshot/restore.h"
#include "snapshot/source.h"

#define BLOCK_WORDS 64
#define WORDS_AHEAD 64
#define OBJECTS_PER_REPORT 4096

/*
 * An index over BLOCK_WORDS words of the snapshot's objects. It gives the
 * number of the object that a word is in, by counting the objects that begin up
 * to there.
 */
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
	/* For each object, its new address less its offset in the snapshot. */
	uintptr_t *deltas;
	/*
	 * The first object that has not been allocated, with its number and its
	 * offset.
	 */
	const uint64_t *unreached;
	uint64_t nr_reached, reached;
	size_t ahead; /* the next word of the file to prefetch for */
};

static const struct shmgc_type *register_type(
	struct restore *restore, const struct shmgc_snapshot_type *type)
{
	const struct shmgc_snapshot_field *field = fields_of(type);
	struct layout layout = {
		.name = name_of(type),
		.size = type->size,
		.align = type->align,
		.fields = restore->fields,
		.field_names = "",
	};
	size_t i;

	for (i = 0; i < type->nr_fields; i++, field++)
		if (field->kind == SHMGC_SNAPSHOT_STRONG)
			restore->fields[layout.nr_fields++] =
				(struct shmgc_field){ field->offset,
						      field->count };
	return shmgc_impl_restore_type(heap_of(restore->heap), &layout);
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

/* An @offset, here and below, is that of a byte among the snapshot's objects. */
static const struct block *block_at(const struct restore *restore,
				    uint64_t offset)
{
	return &restore->blocks[offset / 8 / BLOCK_WORDS];
}

static const uintptr_t *delta_at(const struct restore *restore, uint64_t offset)
{
	const struct block *block = block_at(restore, offset);
	uint64_t starts = block->starts << (~(offset / 8) % BLOCK_WORDS);

	return &restore->deltas[block->before + __builtin_popcountll(starts) -
				1];
}

static char *relocate(const struct restore *restore, uint64_t offset)
{
	return (char *)(*delta_at(restore, offset) + offset);
}

/*
 * Each relocation reads blocks[] and then deltas[], both large, at random. So
 * for the words after @field that look like references, this prefetches the
 * entry of blocks[] for those far ahead, and the entry of deltas[] for those
 * nearer.
 */
static void prefetch_relocations(struct restore *restore, const uint64_t *field)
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
			__builtin_prefetch(delta_at(restore, near));
	}
	restore->ahead = end;
}

static void add_object(struct restore *restore, const char *address)
{
	uint64_t start = restore->reached / 8, block = start / BLOCK_WORDS;
	uint64_t end = start + object_words(restore->unreached);

	restore->deltas[restore->nr_reached++] = (uintptr_t)address - start * 8;
	restore->blocks[block].starts |= 1ULL << start % BLOCK_WORDS;
	while (++block <= end / BLOCK_WORDS)
		restore->blocks[block].before = restore->nr_reached;
	restore->reached = end * 8;
	restore->unreached = next_object(restore->unreached);
}

/*
 * Returns the new address for a reference, allocating its object if this is the
 * first reference to it, or NULL on failure. The caller must store the result
 * in the heap before it calls again, since nothing else keeps a new object
 * alive.
 */
static char *follow(struct restore *restore, uint64_t offset)
{
	const uint64_t *object = restore->unreached;
	uint64_t start = restore->reached;
	char *address, *target;

	if (offset < start)
		return relocate(restore, offset);
	address = shmgc_impl_new_sized(
		restore->types[object_type(object)], object_words(object) * 8,
		!(*object & SHMGC_SNAPSHOT_REPEATED) &&
			can_repeat(restore->file.snapshot
					   .types[object_type(object)]));
	if (!address)
		return NULL;
	target = address + (offset - start);
	/* This stores only the address less an offset, which keeps nothing. */
	add_object(restore, address);
	shmgc_keep_alive(target);
	return target;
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
		prefetch_relocations(restore, saved);
		target = follow(restore, offset);
		if (!target)
			return -1;
	} else if (!value || is_in_heap(heap, target)) {
		/*
		 * Leave NULL. A value that was not a reference must not become
		 * one by happening to point into the new heap.
		 */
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

/*
 * Sets a weak reference's target. This needs a second pass, since the target
 * may be allocated later than the reference.
 */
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
		       (void **)(restore->deltas[number] + offset)))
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

static size_t deltas_size(const struct restore *restore)
{
	return restore->file.snapshot.summary.nr_objects *
	       sizeof(*restore->deltas);
}

static int build(struct restore *restore)
{
	restore->unreached = restore->file.snapshot.objects;
	restore->blocks = shmgc_impl_map_private(blocks_size(restore));
	restore->deltas = shmgc_impl_map_private(deltas_size(restore));
	if (!restore->blocks || !restore->deltas)
		return shmgc_impl_fail_read(&restore->file, ENOMEM);
	if (register_types(restore) || publish_roots(restore) ||
	    each_object(restore, fill_object))
		return -1;
	return has_weak_type(&restore->file.snapshot) ?
		       each_object(restore, set_weak) :
		       0;
}

/* The caller handles no objects, and so need not have called shmgc_enter(). */
static int build_in_section(struct restore *restore)
{
	struct shmgcd_slot *slot = shmgc_impl_own_slot();
	int ret;

	if (slot)
		shmgc_impl_enter_slot(slot);
	ret = build(restore);
	if (slot)
		shmgc_impl_leave_slot(slot);
	return ret;
}

/*
 * Postpones collections while the heap is being filled. No object dies during a
 * restore, so they would only trace the heap over and over.
 */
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

/*
 * Frees @restore. Returns its heap, or after an @error closes that and returns
 * NULL.
 */
static struct shmgc_heap *finish(struct restore *restore, int error)
{
	struct shmgc_heap *heap = restore->heap;

	shmgc_impl_unmap_private(restore->deltas, deltas_size(restore));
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

	name = bare_name(name);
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
		 build_in_section(restore) ||
		 set_filling(restore->heap, false) ||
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
