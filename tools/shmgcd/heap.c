// SPDX-License-Identifier: GPL-2.0
/* The life of a heap: its name, its owner, and the thread that collects it. */
#include <search.h>
#include <sys/mman.h>

#include "allowance.h"
#include "attach.h"
#include "base/thread.h"
#include "heap.h"
#include "memory.h"
#include "pages.h"
#include "watch.h"

DEFINE_MUTEX(registry);
/* The registry lock covers heaps and names, and is reference_dropped's mutex. */
static LIST_HEAD(heaps);
static pthread_cond_t reference_dropped = PTHREAD_COND_INITIALIZER;
static void *names; /* a tsearch() tree of each named heap's name field */
static __thread const struct heap *collected; /* by this thread, or NULL */

static void destroy_heap(struct heap *heap)
{
	s64 resident = gc_host_resident(heap->host);

	gc_destroy(heap->gc);
	memory_release(heap->host);
	free(heap->gc);
	free(heap);
	memory_note_heap_freed(resident);
}

void gc_host_wake(struct gc_host *host)
{
	struct heap *heap = heap_of(host);

	mutex_lock(&heap->wakeup.lock);
	heap->woken = true;
	mutex_unlock(&heap->wakeup.lock);
	pthread_cond_signal(&heap->wakeup.woken);
}

void gc_host_wake_later(struct gc_host *host, u64 delay_ns)
{
	u64 time = gc_host_now() + delay_ns;
	struct heap *heap = heap_of(host);

	mutex_lock(&heap->wakeup.lock);
	if (!heap->wake_at || time < heap->wake_at) {
		heap->wake_at = time;
		pthread_cond_signal(&heap->wakeup.woken);
	}
	mutex_unlock(&heap->wakeup.lock);
}

static bool is_time(const struct heap *heap)
{
	return heap->wake_at && gc_host_now() >= heap->wake_at;
}

/* Returns false once the heap is released. */
static bool wait_for_work(struct heap *heap)
{
	bool released;

	mutex_lock(&heap->wakeup.lock);
	while (!heap->woken && !heap->released && !is_time(heap))
		sleep_on(&heap->wakeup, heap->wake_at);
	if (is_time(heap))
		heap->wake_at = 0;
	heap->woken = false;
	released = heap->released;
	mutex_unlock(&heap->wakeup.lock);
	return !released;
}

/*
 * A heap's collector thread. It frees the heap, because it may itself drop the last
 * reference, at the end of a scan.
 */
static void *collect(void *arg)
{
	struct heap *heap = arg;

	collected = heap;
	while (wait_for_work(heap)) {
		gc_run(heap->gc);
		memory_trim(heap->host);
		pages_drop_strays(heap->host);
	}
	/* heap_put() uses the heap until its caller releases the registry lock. */
	mutex_lock(&registry);
	mutex_unlock(&registry);
	destroy_heap(heap);
	return NULL;
}

bool is_collector_of(const struct heap *heap)
{
	return heap == collected;
}

void heap_put(struct heap *heap)
{
	pthread_cond_broadcast(&reference_dropped);
	if (--heap->refs)
		return;
	list_del(&heap->link);
	gc_stop(heap->gc);
	mutex_lock(&heap->wakeup.lock);
	heap->released = true;
	mutex_unlock(&heap->wakeup.lock);
	pthread_cond_signal(&heap->wakeup.woken);
}

static int compare(const void *name, const void *other)
{
	return strcmp(name, other);
}

static int add_name(struct heap *heap, const char *name)
{
	strscpy(heap->name, name, sizeof(heap->name));
	if (!tsearch(heap->name, &names, compare))
		return -ENOMEM;
	heap->refs++;
	return 0;
}

static struct heap *alloc_heap(void)
{
	struct heap *heap = calloc(1, sizeof(*heap));

	if (!heap)
		return NULL;
	heap->gc = calloc(1, gc_heap_size());
	if (!heap->gc) {
		free(heap);
		return NULL;
	}
	heap->host = gc_host_of(heap->gc);
	heap->host->heap = heap;
	heap->host->fd = -1;
	memory_note_heap_made();
	return heap;
}

static int create_heap(const struct credentials *credentials, const char *name,
		       const struct gc_choice *choice,
		       const struct shmgc_open_args *args, struct heap **result)
{
	struct heap *heap = alloc_heap();
	int err;

	if (!heap)
		return -ENOMEM;
	heap->refs = 1;
	heap->id = gc_host_random();
	heap->uid = credentials->peer.uid;
	heap->gid = credentials->peer.gid;
	heap->mode = args->mode ?: SHMGC_DEFAULT_MODE;
	INIT_LIST_HEAD(&heap->attachments);
	INIT_LIST_HEAD(&heap->unscanned);
	INIT_LIST_HEAD(&heap->watches);
	init_waitqueue_head(&heap->wakeup);

	err = gc_create(heap->gc, user_to_charge(&credentials->peer),
			args->max_bytes, choice);
	err = err ?: start_thread(collect, heap, "collector");
	if (err) {
		destroy_heap(heap);
		return err;
	}
	list_add(&heap->link, &heaps);
	err = name ? add_name(heap, name) : 0;
	if (err)
		heap_put(heap);
	else
		*result = heap;
	return err;
}

struct heap *heap_find(const char *name)
{
	char **found = tfind(name, &names, compare);

	return found ? container_of(*found, struct heap, name) : NULL;
}

struct listing {
	int fd;
	bool failed;
	off_t size;
};

static void list_name(const void *node, VISIT visit, void *arg)
{
	const char *name = *(char *const *)node;
	struct listing *listing = arg;
	ssize_t size = strlen(name) + 1;

	if (visit != postorder && visit != leaf)
		return;
	listing->failed |= pwrite(listing->fd, name, size, listing->size) !=
			   size;
	listing->size += size;
}

int heap_list(void)
{
	struct listing listing = { .fd = memfd_create("names", MFD_CLOEXEC) };

	if (listing.fd < 0)
		return -errno;
	twalk_r(names, list_name, &listing);
	if (!listing.failed)
		return listing.fd;
	close(listing.fd);
	return -ENOMEM;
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

static int find_or_create(const struct credentials *credentials,
			  const char *name, const struct gc_choice *choice,
			  const struct shmgc_open_args *args,
			  struct heap **heap)
{
	bool create = args->flags & SHMGC_OPEN_CREATE;
	int err;

	*heap = name ? heap_find(name) : NULL;
	if (!*heap && name && !create)
		return -ENOENT;
	if (!*heap)
		return create_heap(credentials, name, choice, args, heap);
	err = gc_validate_reopen((*heap)->gc, args->flags);
	if (err)
		return err;
	if (!may_open(credentials, *heap, args->flags))
		return -EACCES;
	(*heap)->refs++;
	return 0;
}

/*
 * Whether @user has a heap whose only references are those of detached attachments
 * and closed watches, and so are about to be dropped.
 */
static bool has_abandoned_heap(uid_t user)
{
	struct heap *heap;

	list_for_each_entry(heap, &heaps, link)
		if (gc_user(heap->gc) == user &&
		    heap->refs ==
			    heap->nr_detached + count_closed_watches(heap))
			return true;
	return false;
}

/*
 * A client that has closed a heap, or seen its last user exit, may create another
 * at once, before shmgcd's threads have released the first. So this waits for them
 * before a limit refuses the new heap.
 */
static void reclaim_allowance(uid_t user)
{
	struct heap *heap, *next;

	list_for_each_entry_safe(heap, next, &heaps, link)
		if (gc_user(heap->gc) == user)
			detach_gone_from(heap);
	while (has_abandoned_heap(user))
		pthread_cond_wait(&reference_dropped, &registry.mutex);
}

int heap_open(const struct credentials *credentials, const char *name,
	      const struct gc_choice *choice,
	      const struct shmgc_open_args *args, struct heap **heap)
{
	int err = gc_validate_open(name, args);

	err = err ?: find_or_create(credentials, name, choice, args, heap);
	if (err != -EDQUOT && err != -ERANGE)
		return err;
	reclaim_allowance(user_to_charge(&credentials->peer));
	return find_or_create(credentials, name, choice, args, heap);
}

bool heap_is_owned(const struct credentials *credentials,
		   const struct heap *heap)
{
	return !credentials->peer.uid || credentials->peer.uid == heap->uid;
}

int heap_link(const struct credentials *credentials, struct heap *heap,
	      const char *name)
{
	if (gc_validate_name(name))
		return -EINVAL;
	if (!heap_is_owned(credentials, heap))
		return -EACCES;
	if (heap_find(heap->name) == heap)
		return -EMLINK;
	return heap_find(name) ? -EEXIST : add_name(heap, name);
}

int heap_unlink(const struct credentials *credentials, const char *name)
{
	struct heap *heap = heap_find(name);

	if (!heap)
		return -ENOENT;
	if (!heap_is_owned(credentials, heap))
		return -EACCES;
	tdelete(name, &names, compare);
	heap_put(heap);
	return 0;
}
