// SPDX-License-Identifier: GPL-2.0
/* The life of a heap: its name, its owner, and the thread that collects it. */
#include <malloc.h>

#include "shmgcd.h"

DEFINE_MUTEX(registry);
static LIST_HEAD(named_heaps);

static void destroy_heap(struct heap *heap)
{
	scan_destroy(heap);
	gc_destroy(&heap->gc);
	memory_release(&heap->gc.host);
	free(heap);
	malloc_trim(0);
}

void gc_host_wake(struct gc_host *host)
{
	struct heap *heap = heap_of(host);

	mutex_lock(&heap->work.lock);
	heap->woken = true;
	mutex_unlock(&heap->work.lock);
	pthread_cond_signal(&heap->work.woken);
}

void gc_host_collect_later(struct gc_host *host, u64 delay_ns)
{
	struct heap *heap = heap_of(host);

	mutex_lock(&heap->work.lock);
	if (!heap->settle_at) {
		heap->settle_at = gc_host_now() + delay_ns;
		pthread_cond_signal(&heap->work.woken);
	}
	mutex_unlock(&heap->work.lock);
}

static bool should_settle(const struct heap *heap)
{
	return heap->settle_at && gc_host_now() >= heap->settle_at;
}

/* Returns false once the heap is released. */
static bool wait_for_work(struct heap *heap)
{
	bool settle, released;

	mutex_lock(&heap->work.lock);
	while (!heap->woken && !heap->released && !should_settle(heap))
		sleep_on(&heap->work, heap->settle_at);
	settle = should_settle(heap);
	if (settle)
		heap->settle_at = 0;
	heap->woken = false;
	released = heap->released;
	mutex_unlock(&heap->work.lock);
	if (settle)
		gc_request(&heap->gc, GC_FULL);
	return !released;
}

/* The collector may drop the last reference itself, so it frees the heap. */
static void *collect(void *arg)
{
	struct heap *heap = arg;

	while (wait_for_work(heap))
		gc_run(&heap->gc);
	/* Whoever released the heap is done with it once this lock is free. */
	mutex_lock(&registry);
	mutex_unlock(&registry);
	destroy_heap(heap);
	return NULL;
}

void heap_put(struct heap *heap)
{
	if (--heap->refs)
		return;
	gc_stop(&heap->gc);
	mutex_lock(&heap->work.lock);
	heap->released = true;
	mutex_unlock(&heap->work.lock);
	pthread_cond_signal(&heap->work.woken);
}

static int create_heap(const struct credentials *credentials, const char *name,
		       const char *policy, const struct shmgc_open_args *args,
		       struct heap **result)
{
	struct heap *heap = calloc(1, sizeof(*heap));
	int err;

	if (!heap)
		return -ENOMEM;
	heap->gc.host.fd = -1;
	heap->refs = name ? 2 : 1;
	heap->id = gc_host_random();
	heap->uid = credentials->peer.uid;
	heap->gid = credentials->peer.gid;
	heap->mode = args->mode ?: SHMGC_DEFAULT_MODE;
	init_waitqueue_head(&heap->work);

	err = gc_create(&heap->gc, args->max_bytes, policy);
	err = err ?: scan_create(heap);
	err = err ?: start_thread(collect, heap, "collector");
	if (err) {
		destroy_heap(heap);
		return err;
	}
	if (name) {
		strscpy(heap->name, name, sizeof(heap->name));
		list_add(&heap->link, &named_heaps);
	}
	*result = heap;
	return 0;
}

struct heap *heap_find(const char *name)
{
	struct heap *heap;

	list_for_each_entry(heap, &named_heaps, link)
		if (!strcmp(heap->name, name))
			return heap;
	return NULL;
}

static bool in_group(const struct credentials *credentials, gid_t gid)
{
	size_t i;

	for (i = 0; i < credentials->nr_groups; i++)
		if (credentials->groups[i] == gid)
			return true;
	return credentials->peer.gid == gid;
}

static bool may_open(const struct credentials *credentials,
		     const struct heap *heap, u32 flags)
{
	mode_t need = flags & SHMGC_OPEN_RDONLY ? 04 : 06;

	if (credentials->peer.uid == heap->uid)
		need <<= 6;
	else if (in_group(credentials, heap->gid))
		need <<= 3;
	return !credentials->peer.uid || (heap->mode & need) == need;
}

int heap_open(const struct credentials *credentials, const char *name,
	      const char *policy, const struct shmgc_open_args *args,
	      struct heap **heap)
{
	bool create = args->flags & SHMGC_OPEN_CREATE;
	int err = gc_check_open(name, args);

	if (err)
		return err;
	*heap = name ? heap_find(name) : NULL;
	if (!*heap && name && !create)
		return -ENOENT;
	if (!*heap)
		return create_heap(credentials, name, policy, args, heap);
	if (create && (args->flags & SHMGC_OPEN_EXCL))
		return -EEXIST;
	if (!may_open(credentials, *heap, args->flags))
		return -EACCES;
	(*heap)->refs++;
	return 0;
}

int heap_unlink(const struct credentials *credentials, const char *name)
{
	struct heap *heap = heap_find(name);

	if (!heap)
		return -ENOENT;
	if (credentials->peer.uid && credentials->peer.uid != heap->uid)
		return -EACCES;
	list_del(&heap->link);
	heap_put(heap);
	return 0;
}
