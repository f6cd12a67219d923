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
#include "memory.h"
#include "scan/proc.h"
#include "scan/round.h"
#include "shmgcd_core_map.h"

/* How long a commit waits for an adviser, which a debugger may have stopped. */
#define PATIENCE_NS NSEC_PER_SEC
#define DUMP_POLL_US 2000

/* The client can write all of *@shared, so no index or size is taken from there. */
struct core_map {
	struct list_head link; /* in host->core_maps */
	struct shmgcd_core_map *shared;
	size_t bytes;
	size_t resident; /* the bytes from the start that have memory */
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

static size_t map_bytes(u64 pages)
{
	return sizeof(struct shmgcd_core_map) +
	       BITS_TO_LONGS(pages) * sizeof(long);
}

/*
 * Gives memory to the bits of the first @pages, and counts it as the heap's. A plain write
 * would get SIGBUS if strict overcommit refused the page.
 */
static int populate(struct gc_host *host, struct core_map *map, u64 pages)
{
	size_t end = round_up(map_bytes(pages), PAGE_SIZE);

	if (end <= map->resident)
		return 0;
	if (madvise((char *)map->shared + map->resident, end - map->resident,
		    MADV_POPULATE_WRITE))
		return shortage_note(0, end - map->resident);
	memory_account(host, end - map->resident);
	map->resident = end;
	return 0;
}

/* In these two, @page counts from the first object. */
static void clear_pages(struct core_map *map, u64 page, u64 count)
{
	if (page < map->nr_pages)
		bitmap_clear((unsigned long *)map->shared->committed, page,
			     min(count, map->nr_pages - page));
}

static void set_pages(struct core_map *map, u64 page, u64 count)
{
	bitmap_set((unsigned long *)map->shared->committed, page, count);
	map->nr_pages = max(map->nr_pages, page + count);
	WRITE_ONCE(map->shared->nr_pages, map->nr_pages);
}

static void announce(struct core_map *map)
{
	map->generation = map->generation + 1 ?: 1;
	/* Pairs with the adviser's load, before it reads the bits. */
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

/* The client may keep the file, but not the pages that shmgcd has paid for. */
static void remove_map(struct attachment *attachment)
{
	struct core_map *map = attachment->core_map;

	if (!map)
		return;
	list_del(&map->link);
	madvise(map->shared, map->bytes, MADV_REMOVE);
	munmap(map->shared, map->bytes);
	memory_account(attachment->heap->host, -(s64)map->resident);
	free(map);
	WRITE_ONCE(attachment->core_map, NULL);
}

static int add_map(struct attachment *attachment, struct core_map *map)
{
	struct gc_host *host = attachment->heap->host;
	const u8 *committed = host->committed + first_object_page(host);
	u64 page, end;
	int err;

	if (!host->has_core_maps)
		INIT_LIST_HEAD(&host->core_maps);
	list_add(&map->link, &host->core_maps);
	WRITE_ONCE(attachment->core_map, map);
	WRITE_ONCE(host->has_core_maps, true);
	/* Pairs with is_in_maps(): a commit is seen here, or sees this map. */
	smp_mb();
	end = gc_objects_extent(attachment->heap->gc) / PAGE_SIZE;
	end = min(end, host->size / PAGE_SIZE - first_object_page(host));
	err = populate(host, map, end);
	if (err) {
		remove_map(attachment);
		return err;
	}
	for (page = 0; page < end; page++)
		if (READ_ONCE(committed[page]))
			set_pages(map, page, 1);
	map->shared->page_shift = PAGE_SHIFT;
	announce(map);
	map->needed = map->generation;
	return 0;
}

int core_map_new(struct attachment *attachment)
{
	u64 pages = gc_layout(attachment->heap->gc)->max_bytes / PAGE_SIZE;
	struct core_map *map = calloc(1, sizeof(*map));
	int fd, err;

	if (!map)
		return -ENOMEM;
	map->bytes = map_bytes(pages);
	fd = make_file(map);
	if (fd < 0) {
		free(map);
		return fd;
	}
	mutex_lock(&maps_lock);
	remove_map(attachment);
	err = add_map(attachment, map);
	mutex_unlock(&maps_lock);
	if (err)
		close(fd);
	return err ?: fd;
}

/* The caller has the registry's lock, so most avoid waiting for another heap's map. */
void core_map_free(struct attachment *attachment)
{
	if (!READ_ONCE(attachment->core_map))
		return;
	mutex_lock(&maps_lock);
	remove_map(attachment);
	mutex_unlock(&maps_lock);
}

/* Whether any map may have bits for the pages that start at @page. */
static bool is_in_maps(struct gc_host *host, u64 page)
{
	/* Pairs with add_map(). */
	smp_mb();
	return READ_ONCE(host->has_core_maps) &&
	       page >= first_object_page(host);
}

static int set_in_maps(struct gc_host *host, u64 page, u64 end)
{
	u64 first = first_object_page(host);
	struct core_map *map;
	int err = 0;

	mutex_lock(&maps_lock);
	list_for_each_entry(map, &host->core_maps, link) {
		err = populate(host, map, end - first);
		if (err)
			break;
		set_pages(map, page - first, end - page);
		announce(map);
		map->needed = map->generation;
	}
	mutex_unlock(&maps_lock);
	return err;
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
		/* Pairs with the adviser's store, after it has marked the pages. */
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
int core_note_commit(struct gc_host *host, u64 page, u64 end)
{
	static const struct timespec nap = { .tv_nsec = NSEC_PER_MSEC };
	u32 *futex, applied;
	u64 deadline;
	int err;

	if (!is_in_maps(host, page))
		return 0;
	err = set_in_maps(host, page, end);
	if (err)
		return err;
	/* Pairs with the adviser's fence: see struct shmgcd_core_map. */
	smp_mb();
	deadline = gc_host_now() + PATIENCE_NS;
	while ((futex = find_laggard(host, gc_host_now() > deadline, &applied)))
		syscall(SYS_futex, futex, FUTEX_WAIT, applied, &nap);
	return 0;
}

void core_note_decommit(struct gc_host *host, u64 page, u64 end)
{
	struct core_map *map;

	if (!is_in_maps(host, page))
		return;
	mutex_lock(&maps_lock);
	list_for_each_entry(map, &host->core_maps, link) {
		clear_pages(map, page - first_object_page(host), end - page);
		announce(map);
	}
	mutex_unlock(&maps_lock);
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
