// SPDX-License-Identifier: MIT
/*
 * The thread that keeps a heap's committed pages in the process's core file, under shmgcd.
 * It follows the map of uapi/shmgcd_core_map.h, and marks the runs of committed pages with
 * MADV_DODUMP and the rest with MADV_DONTDUMP.
 */
#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/lock.h"
#include "base/shared.h"
#include "host/call.h"
#include "host/adviser.h"
#include "shmgcd_core_map.h"

/* Each edge costs one of the process's mappings, of which it has 65,530 by default. */
#define MAX_EDGES 4096

/* The pages at which runs start and end, alternately and in rising order. */
struct edges {
	size_t count;
	uint64_t pages[MAX_EDGES];
};

/*
 * Any copy of the library may stop an adviser, so the layout of the first group is ABI. Those
 * members are constant, but for @stopping.
 */
struct adviser {
	pthread_t thread;
	pid_t process; /* that the thread is in */
	const struct copy *copy; /* whose code the thread runs */
	struct shmgcd_core_map *map;
	size_t map_bytes;
	bool stopping; /* atomic */

	/* Only the thread uses the rest. */
	char *objects;
	size_t max_bytes;
	struct robust_list_head robust_head;
	struct robust_list robust_entry;
	bool knows_marks; /* @marked says how the mapping is marked */
	struct edges *marked, *wanted, edges[2];
};

static void futex(uint32_t *word, int operation, uint32_t value)
{
	syscall(SYS_futex, word, operation, value, NULL, NULL, 0);
}

/* Returns the first page from @page on whose bit is @committed, or else @end. */
static uint64_t find_page(const struct shmgcd_core_map *map, uint64_t page,
			  uint64_t end, bool committed)
{
	while (page < end) {
		uint64_t word = __atomic_load_n(&map->committed[page / 64],
						__ATOMIC_RELAXED);

		word = (committed ? word : ~word) >> page % 64;
		if (word) {
			page += __builtin_ctzll(word);
			break;
		}
		page += 64 - page % 64;
	}
	return page < end ? page : end;
}

/* Joins runs that are at most @gap pages apart. Returns false if too many are left. */
static bool find_edges(const struct shmgcd_core_map *map, uint64_t gap,
		       struct edges *edges)
{
	uint64_t end = __atomic_load_n(&map->nr_pages, __ATOMIC_RELAXED);
	uint64_t page = 0;

	edges->count = 0;
	while ((page = find_page(map, page, end, true)) < end) {
		if (edges->count &&
		    page - edges->pages[edges->count - 1] <= gap)
			edges->count--;
		else if (edges->count < MAX_EDGES)
			edges->pages[edges->count++] = page;
		else
			return false;
		page = find_page(map, page + 1, end, false);
		edges->pages[edges->count++] = page;
	}
	return true;
}

static void mark(struct adviser *adviser, uint64_t page, uint64_t end,
		 bool dump)
{
	unsigned int shift = adviser->map->page_shift;

	if (madvise(adviser->objects + (page << shift), (end - page) << shift,
		    dump ? MADV_DODUMP : MADV_DONTDUMP))
		adviser->knows_marks = false;
}

static uint64_t edge_at(const struct edges *edges, size_t index)
{
	return index < edges->count ? edges->pages[index] : UINT64_MAX;
}

/* Walks both lists of edges. A page is in a run if an odd number of edges precede it. */
static void mark_changes(struct adviser *adviser, const struct edges *old,
			 const struct edges *new)
{
	size_t i = 0, j = 0;
	uint64_t page = 0;

	while (i < old->count || j < new->count) {
		uint64_t a = edge_at(old, i), b = edge_at(new, j);
		uint64_t next = a < b ? a : b;

		if (i % 2 != j % 2)
			mark(adviser, page, next, j % 2);
		i += a == next;
		j += b == next;
		page = next;
	}
}

/* Not inlined, so that no address of an object stays in the registers of the caller. */
static __attribute__((noinline)) void apply(struct adviser *adviser)
{
	struct edges *old = adviser->marked, *new = adviser->wanted;

	for (uint64_t gap = 0; !find_edges(adviser->map, gap, new);)
		gap = 2 * gap + 1;
	if (!adviser->knows_marks) {
		adviser->knows_marks = !madvise(
			adviser->objects, adviser->max_bytes, MADV_DONTDUMP);
		old->count = 0;
	}
	mark_changes(adviser, old, new);
	adviser->marked = new;
	adviser->wanted = old;
}

/*
 * Has the kernel clear map->adviser when this thread ends, even by another's exec. That
 * replaces the C library's robust list, but this thread locks no mutex.
 */
static void sign_in(struct adviser *adviser)
{
	struct robust_list_head *head = &adviser->robust_head;
	struct robust_list *entry = &adviser->robust_entry;

	head->list.next = entry;
	entry->next = &head->list;
	head->futex_offset = (char *)&adviser->map->adviser - (char *)entry;
	syscall(SYS_set_robust_list, head, sizeof(*head));
	__atomic_store_n(&adviser->map->adviser, gettid(), __ATOMIC_SEQ_CST);
}

static void *advise(void *argument)
{
	struct adviser *adviser = argument;
	struct shmgcd_core_map *map = adviser->map;
	uint32_t generation;

	prctl(PR_SET_NAME, "shmgc-core");
	sign_in(adviser);
	for (;;) {
		generation = __atomic_load_n(&map->generation,
					     __ATOMIC_SEQ_CST);
		if (__atomic_load_n(&adviser->stopping, __ATOMIC_RELAXED))
			return NULL;
		if (generation != map->applied) {
			apply(adviser);
			/* Pairs with the acquires in shmgcd and in start_thread(). */
			__atomic_store_n(&map->applied, generation,
					 __ATOMIC_RELEASE);
			futex(&map->applied, FUTEX_WAKE, INT_MAX);
		}
		futex(&map->generation, FUTEX_WAIT, generation);
	}
}

/* The child of a fork gets a map of its own, and so does not inherit this one. */
static int get_map(struct heap *heap, struct adviser *adviser)
{
	int fd = -1;
	struct call call = { .request.command = SHMGC_IOC_CORE, .fd = &fd };
	int error = shmgc_impl_call_on_heap(heap, &call);
	struct stat file;

	if (error)
		return error;
	adviser->map = fstat(fd, &file) ?
			       MAP_FAILED :
			       mmap(NULL, file.st_size, PROT_READ | PROT_WRITE,
				    MAP_SHARED, fd, 0);
	error = adviser->map == MAP_FAILED ? errno : 0;
	close(fd);
	if (error)
		return error;
	adviser->map_bytes = file.st_size;
	madvise(adviser->map, adviser->map_bytes, MADV_DONTFORK);
	return 0;
}

/* Returns once the pages that are committed now have been marked. */
static int start_thread(struct adviser *adviser)
{
	sigset_t all, mask;
	int error;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &mask);
	error = pthread_create(&adviser->thread, NULL, advise, adviser);
	pthread_sigmask(SIG_SETMASK, &mask, NULL);
	while (!error &&
	       !__atomic_load_n(&adviser->map->applied, __ATOMIC_ACQUIRE))
		futex(&adviser->map->applied, FUTEX_WAIT, 0);
	return error;
}

/* The child of a fork inherits the struct, but neither the thread nor the map. */
bool shmgc_impl_has_adviser(const struct mapping *mapping)
{
	return mapping->adviser && mapping->adviser->process == getpid();
}

int shmgc_impl_start_adviser(struct heap *heap)
{
	struct adviser *adviser = calloc(1, sizeof(*adviser));
	int error;

	if (!adviser)
		return ENOMEM;
	adviser->process = getpid();
	adviser->copy = shmgc_impl_this_copy();
	adviser->objects = address_of(heap, heap->layout.objects);
	adviser->max_bytes = heap->layout.max_bytes;
	adviser->marked = &adviser->edges[0];
	adviser->wanted = &adviser->edges[1];
	error = get_map(heap, adviser) ?: start_thread(adviser);
	if (!error) {
		free(heap->mapping->adviser);
		heap->mapping->adviser = adviser;
		return 0;
	}
	if (adviser->map_bytes)
		munmap(adviser->map, adviser->map_bytes);
	free(adviser);
	return error;
}

void shmgc_impl_stop_adviser(struct mapping *mapping)
{
	struct adviser *adviser = mapping->adviser;

	if (shmgc_impl_has_adviser(mapping)) {
		__atomic_store_n(&adviser->stopping, true, __ATOMIC_RELAXED);
		/* Pairs with advise()'s load, and ends a wait that is about to begin. */
		__atomic_add_fetch(&adviser->map->generation, 1,
				   __ATOMIC_SEQ_CST);
		futex(&adviser->map->generation, FUTEX_WAKE, 1);
		pthread_join(adviser->thread, NULL);
		munmap(adviser->map, adviser->map_bytes);
	}
	free(adviser);
	mapping->adviser = NULL;
}

/* If one cannot be started, the child's core has the pages that its parent had marked. */
void shmgc_impl_restart_advisers(void)
{
	struct heap *heap;

	for_each_handle(heap) {
		free(heap->mapping->adviser);
		heap->mapping->adviser = NULL;
	}
	for_each_handle(heap)
		if (heap->mapping->in_core && is_under_daemon(heap) &&
		    !heap->mapping->adviser)
			shmgc_impl_start_adviser(heap);
}

void shmgc_impl_stop_own_advisers(void)
{
	struct heap *heap;

	for_each_handle(heap)
		if (heap->mapping->adviser &&
		    heap->mapping->adviser->copy == shmgc_impl_this_copy())
			shmgc_impl_stop_adviser(heap->mapping);
}
