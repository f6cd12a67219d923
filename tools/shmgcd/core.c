// SPDX-License-Identifier: GPL-2.0
/*
 * Serving the processes that want a heap's objects in their core files. The kernel's dump
 * would commit every page that it reads, so each such process keeps the uncommitted ones
 * marked MADV_DONTDUMP. It learns of them from a struct shmgcd_core_map.
 */
#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "base/shortage.h"
#include "base/task.h"
#include "core.h"
#include "scan/proc.h"
#include "shmgcd_core_map.h"

/* How long a commit waits for an adviser, which a debugger may have stopped. */
#define PATIENCE_NS NSEC_PER_SEC
#define DUMP_POLL_US 2000

/* The client can write all of *@shared, so no index or size is taken from there. */
struct core_map {
	struct list_head link; /* in host->core_maps */
	struct shmgcd_core_map *shared;
	size_t bytes;
	u64 nr_pages;
	u32 generation;
	u32 needed; /* the generation of the last commit */
	/* If not 0, the adviser has been too slow to apply this generation. */
	u32 overdue;
};

/*
 * Covers every map, list of maps and attachment->core_map. No other lock is taken, and
 * nobody waits for a client, while it is held.
 */
static DEFINE_MUTEX(maps_lock);

static u64 first_object_page(struct gc_host *host)
{
	return gc_layout(heap_of(host)->gc)->objects / PAGE_SIZE;
}

/* @page counts from the first object. */
static void set_pages(struct core_map *map, u64 page, u64 count)
{
	bitmap_set((unsigned long *)map->shared->committed, page, count);
	map->nr_pages = max(map->nr_pages, page + count);
	WRITE_ONCE(map->shared->nr_pages, map->nr_pages);
}

static void announce(struct core_map *map)
{
	map->generation = map->generation + 1 ?: 1;
	smp_store_release(&map->shared->generation, map->generation);
	syscall(SYS_futex, &map->shared->generation, FUTEX_WAKE, 1);
}

/* The seals keep the client from truncating the file, which would give shmgcd SIGBUS. */
static int make_file(struct core_map *map)
{
	int fd = memfd_create("shmgc-core", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	int err;

	if (fd < 0)
		return -errno;
	if (!ftruncate(fd, map->bytes) &&
	    !fcntl(fd, F_ADD_SEALS,
		   F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL)) {
		map->shared = mmap(NULL, map->bytes, PROT_READ | PROT_WRITE,
				   MAP_SHARED, fd, 0);
		if (map->shared != MAP_FAILED)
			return fd;
	}
	err = errno == EFBIG ? shortage_note_file_size() : -errno;
	close(fd);
	return err;
}

static void remove_map(struct attachment *attachment)
{
	struct core_map *map = attachment->core_map;

	if (!map)
		return;
	list_del(&map->link);
	munmap(map->shared, map->bytes);
	free(map);
	WRITE_ONCE(attachment->core_map, NULL);
}

static void add_map(struct attachment *attachment, struct core_map *map)
{
	struct gc_host *host = attachment->heap->host;
	const u8 *committed = host->committed + first_object_page(host);
	u64 page, end;

	if (!host->has_core_maps)
		INIT_LIST_HEAD(&host->core_maps);
	list_add(&map->link, &host->core_maps);
	WRITE_ONCE(attachment->core_map, map);
	WRITE_ONCE(host->has_core_maps, true);
	/* Pairs with update_maps(): a commit is seen here, or sees this map. */
	smp_mb();
	end = gc_objects_extent(attachment->heap->gc) / PAGE_SIZE;
	for (page = 0; page < end; page++)
		if (READ_ONCE(committed[page]))
			set_pages(map, page, 1);
	map->shared->page_shift = PAGE_SHIFT;
	announce(map);
	map->needed = map->generation;
}

int core_map_new(struct attachment *attachment)
{
	u64 pages = gc_layout(attachment->heap->gc)->max_bytes / PAGE_SIZE;
	struct core_map *map = calloc(1, sizeof(*map));
	int fd;

	if (!map)
		return -ENOMEM;
	map->bytes = sizeof(*map->shared) + BITS_TO_LONGS(pages) * sizeof(long);
	fd = make_file(map);
	if (fd < 0) {
		free(map);
		return fd;
	}
	mutex_lock(&maps_lock);
	remove_map(attachment);
	add_map(attachment, map);
	mutex_unlock(&maps_lock);
	return fd;
}

void core_map_free(struct attachment *attachment)
{
	mutex_lock(&maps_lock);
	remove_map(attachment);
	mutex_unlock(&maps_lock);
}

/* Returns false if no map has changed. */
static bool update_maps(struct gc_host *host, u64 page, u64 end, bool committed)
{
	struct core_map *map;
	u64 first;

	/* Pairs with add_map(). */
	smp_mb();
	if (!READ_ONCE(host->has_core_maps))
		return false;
	first = first_object_page(host);
	end = min(end, host->size / PAGE_SIZE);
	if (page < first || page >= end)
		return false;
	mutex_lock(&maps_lock);
	list_for_each_entry(map, &host->core_maps, link) {
		if (committed)
			set_pages(map, page - first, end - page);
		else
			bitmap_clear((unsigned long *)map->shared->committed,
				     page - first, end - page);
		announce(map);
		if (committed)
			map->needed = map->generation;
	}
	mutex_unlock(&maps_lock);
	return true;
}

/*
 * Returns the futex of an adviser that a commit must wait for, and its value in *@applied.
 * With @give_up there is none: each is excused instead, until it has caught up.
 */
static u32 *find_laggard(struct gc_host *host, bool give_up, u32 *applied)
{
	struct core_map *map;
	u32 *futex = NULL;

	mutex_lock(&maps_lock);
	list_for_each_entry(map, &host->core_maps, link) {
		*applied = smp_load_acquire(&map->shared->applied);
		if ((int)(*applied - map->overdue) >= 0)
			map->overdue = 0;
		if (map->overdue || (int)(*applied - map->needed) >= 0 ||
		    !(READ_ONCE(map->shared->adviser) & FUTEX_TID_MASK))
			continue;
		if (!give_up) {
			futex = &map->shared->applied;
			break;
		}
		map->overdue = map->needed;
	}
	mutex_unlock(&maps_lock);
	return futex;
}

/*
 * No object can be in the pages until this returns, so none can be missing from a core.
 * Each wait is short, since an adviser that ends wakes nobody. Its map may even have been
 * unmapped, and then the wait fails.
 */
void core_note_commit(struct gc_host *host, u64 page, u64 end)
{
	static const struct timespec nap = { .tv_nsec = NSEC_PER_MSEC };
	u32 *futex, applied;
	u64 deadline;

	if (!update_maps(host, page, end, true))
		return;
	/* Pairs with the adviser's fence: see struct shmgcd_core_map. */
	smp_mb();
	deadline = gc_host_now() + PATIENCE_NS;
	while ((futex = find_laggard(host, gc_host_now() > deadline, &applied)))
		syscall(SYS_futex, futex, FUTEX_WAIT, applied, &nap);
}

void core_note_decommit(struct gc_host *host, u64 page, u64 end)
{
	update_maps(host, page, end, false);
}

/* Returns a thread of @pid that may be dumping core or about to, or else 0. */
static pid_t find_dumper(pid_t pid)
{
	int fd = open_proc(pid, "task");
	DIR *threads = fd < 0 ? NULL : fdopendir(fd);
	const struct dirent64 *entry;
	pid_t found = 0;

	if (!threads) {
		if (fd >= 0)
			close(fd);
		return 0;
	}
	while (!found && (entry = readdir64(threads)))
		if (thread_of(entry) && may_dump_core(thread_of(entry)))
			found = thread_of(entry);
	closedir(threads);
	return found;
}

/*
 * A scan skips the threads that a fatal signal has reached, since ptrace cannot stop them.
 * This follows the scan, and so keeps what only they refer to until the dump has ended.
 */
void core_wait_for_dump(struct attachment *attachment, struct round *round)
{
	const struct process *process = &attachment->process;
	struct awaited awaited;
	pid_t dumper;

	dumper = READ_ONCE(attachment->core_map) ? find_dumper(process->pid) :
						   0;
	if (!dumper)
		return;
	round_await(round, &awaited, dumper);
	while (!READ_ONCE(process->detached) && find_dumper(process->pid))
		usleep(DUMP_POLL_US);
	round_end_wait(round, &awaited);
}
