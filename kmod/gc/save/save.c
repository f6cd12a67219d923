// SPDX-License-Identifier: GPL-2.0
/*
 * The queue of saves. The collector serves one after each collection, from the view of
 * that collection, and needs nothing of the saver meanwhile.
 */
#include "gc/alloc/restock.h"
#include "gc/base/counters.h"
#include "gc/base/state.h"
#include "gc/gc.h"
#include "gc/pace/await.h"
#include "gc/pace/pace.h"
#include "gc/roots/names.h"
#include "gc/save/save.h"

void gc_saves_init(struct gc_heap *heap)
{
	INIT_LIST_HEAD(&heap->saves.queue);
}

static void dequeue(struct gc_heap *heap, struct gc_save *save)
{
	lockdep_assert_held(&heap->roots.lock);
	list_del_init(&save->link);
	gc_pace_note_saves(heap, -1);
}

static bool is_done(struct gc_heap *heap, void *arg)
{
	struct gc_save *save = arg;

	/* Pairs with gc_save_end(): the file is whole. */
	return smp_load_acquire(&save->done);
}

/*
 * Withdraws a save whose saver has stopped waiting. If the collector has begun it, the
 * next write fails.
 */
static void abandon(struct gc_heap *heap, struct gc_save *save)
{
	mutex_lock(&heap->roots.lock);
	WRITE_ONCE(save->abandoned, true);
	if (!list_empty(&save->link)) {
		dequeue(heap, save);
		save->users--;
	}
	mutex_unlock(&heap->roots.lock);
}

int gc_save(struct gc_heap *heap, struct gc_save *save)
{
	int err;

	save->users = 2;
	mutex_lock(&heap->roots.lock);
	list_add_tail(&save->link, &heap->saves.queue);
	gc_pace_note_saves(heap, 1);
	mutex_unlock(&heap->roots.lock);
	gc_host_wake(&heap->host);

	err = gc_await(heap, is_done, save, GC_HASTY);
	if (!err)
		return save->err;
	abandon(heap, save);
	return err;
}

void gc_save_put(struct gc_heap *heap, struct gc_save *save)
{
	bool last;

	mutex_lock(&heap->roots.lock);
	last = !--save->users;
	mutex_unlock(&heap->roots.lock);
	if (last)
		gc_host_save_free(save);
}

bool gc_save_begin(struct gc_heap *heap)
{
	mutex_lock(&heap->roots.lock);
	heap->saves.serving = list_first_entry_or_null(&heap->saves.queue,
						       struct gc_save, link);
	if (heap->saves.serving)
		dequeue(heap, heap->saves.serving);
	mutex_unlock(&heap->roots.lock);
	return heap->saves.serving;
}

void *gc_save_alloc(struct gc_save *save, size_t size)
{
	void *memory = NULL;

	if (save->err)
		return NULL;
	if (!gc_host_save_would_stall(save, size))
		memory = gc_host_alloc(&save->host, size);
	if (!memory)
		save->err = -ENOMEM;
	return memory;
}

void gc_save_write(struct gc_heap *heap, struct gc_save *save, u64 offset,
		   const void *bytes, size_t size)
{
	if (READ_ONCE(save->abandoned))
		save->err = -EINTR;
	if (!save->err)
		save->err = gc_host_save_write(save, offset, bytes, size);
	gc_restock(heap);
	gc_host_yield();
}

/* Appends a name to save->names if it fits, and adds up the size that all would need. */
static void note_name(void *arg, const char *name, u64 address)
{
	struct gc_save *save = arg;
	size_t length = strlen(name), at = save->names_size;
	struct gc_saved_name *saved;

	save->names_size += gc_saved_name_size(length);
	if (save->names_size > save->names_capacity)
		return;
	saved = (void *)((char *)save->names + at);
	memset(saved, 0, gc_saved_name_size(length));
	saved->root.reference = address;
	saved->root.name_length = length;
	memcpy(saved->name, name, length);
}

/* Flips the epoch if the names fit. Otherwise, finds what room they need. */
static bool try_flip(struct gc_heap *heap, struct gc_save *save,
		     void (*flip)(struct gc_heap *heap))
{
	bool fit;

	save->names_size = 0;
	mutex_lock(&heap->roots.lock);
	gc_names_for_each(heap, note_name, save);
	fit = save->names_size <= save->names_capacity;
	if (fit)
		flip(heap);
	mutex_unlock(&heap->roots.lock);
	return fit;
}

/*
 * A thread may publish and then store, or store and then publish. The snapshot must
 * never have its later action without the earlier, so the names are copied and the
 * epoch is flipped without dropping roots.lock. Snooping is on, so those names are roots
 * of the view, and their objects survive.
 *
 * Memory is allocated outside the lock, as the saver's cgroup may be slow to give it.
 */
void gc_save_flip(struct gc_heap *heap, void (*flip)(struct gc_heap *heap))
{
	struct gc_save *save = heap->saves.serving;

	while (save && !save->err) {
		if (try_flip(heap, save, flip))
			return;
		gc_host_free(&save->host, save->names, save->names_capacity);
		save->names_capacity = 2 * save->names_size;
		save->names = gc_save_alloc(save, save->names_capacity);
	}
	flip(heap);
}

void gc_save_end(struct gc_heap *heap)
{
	struct gc_save *save = heap->saves.serving;

	heap->saves.serving = NULL;
	gc_note_phase(heap, "save");
	gc_host_free(&save->host, save->names, save->names_capacity);
	/* Pairs with is_done(). */
	smp_store_release(&save->done, true);
	wake_up_all(&heap->pacer.progress);
	gc_save_put(heap, save);
}
