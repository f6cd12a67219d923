// SPDX-License-Identifier: GPL-2.0
/*
 * A heap's memory. The mapping is backed by a shmem file, so that futexes,
 * debuggers and direct I/O treat it like any other shared memory.
 *
 * The module also keeps a reference to each committed page, and its kernel
 * address in a two-level table, host->leaves. The collector reaches the heap
 * through that table, so it never faults, whatever processes do to their own
 * mappings.
 */
#include <linux/file.h>
#include <linux/memcontrol.h>
#include <linux/pagemap.h>
#include <linux/sched/mm.h>
#include <linux/shmem_fs.h>
#include <linux/slab.h>

#include "compat.h"
#include "gc/gc.h"
#include "memory.h"

#define LEAF_PAGES BIT(GC_HOST_LEAF_SHIFT)
#define LEAF_SIZE (LEAF_PAGES * sizeof(void *))

static void account(struct gc_host *host, long bytes)
{
	gc_note_max(&host->peak_resident,
		    atomic64_add_return(bytes, &host->resident));
}

/* The bytes that an allocation of @size really takes. */
static long footprint(const void *memory, size_t size)
{
	return is_vmalloc_addr(memory) ? PAGE_ALIGN(size) :
					 kmalloc_size_roundup(size);
}

/* A memory cgroup takes a charge with __GFP_HIGH even if it is full. */
static gfp_t heap_gfp(struct gc_host *host)
{
	return READ_ONCE(host->exceeds_limit) == current ?
		       HEAP_GFP | __GFP_HIGH :
		       HEAP_GFP;
}

void *gc_host_alloc(struct gc_host *host, size_t size)
{
	struct mem_cgroup *old = set_active_memcg(host->memcg);
	void *memory = kvzalloc(size, heap_gfp(host) | __GFP_ACCOUNT);

	set_active_memcg(old);
	if (memory)
		account(host, footprint(memory, size));
	return memory;
}

void gc_host_free(struct gc_host *host, const void *memory, size_t size)
{
	if (!memory)
		return;
	atomic64_sub(footprint(memory, size), &host->resident);
	kvfree(memory);
}

u64 gc_host_resident(struct gc_host *host)
{
	return atomic64_read(&host->resident);
}

u64 gc_host_peak_resident(struct gc_host *host)
{
	return atomic64_read(&host->peak_resident);
}

static size_t directory_size(struct gc_host *host)
{
	return DIV_ROUND_UP(host->size >> PAGE_SHIFT, LEAF_PAGES) *
	       sizeof(void *);
}

/* Returns a new shmem file that has no pages yet, or an ERR_PTR(). */
struct file *shmgc_memory_file(const char *name, u64 size)
{
	struct file *file = shmem_file_setup(name, size, SHMEM_NORESERVE);

	/* shmem says ENOSPC when there is no memory for the inode. */
	return file == ERR_PTR(-ENOSPC) ? ERR_PTR(-ENOMEM) : file;
}

int gc_host_reserve(struct gc_host *host, u64 size)
{
	struct file *backing = shmgc_memory_file("shmgc", size);

	if (IS_ERR(backing))
		return PTR_ERR(backing);
	mapping_set_unevictable(backing->f_mapping);
	host->backing = backing;
	host->size = size;
	host->leaves = gc_host_alloc(host, directory_size(host));
	return host->leaves ? 0 : -ENOMEM;
}

/*
 * Returns the leaf for page @index, adding it if need be. Commits of other
 * pages may be adding the same leaf at the same time.
 */
static void **get_leaf(struct gc_host *host, pgoff_t index)
{
	void ***slot = &host->leaves[index / LEAF_PAGES];
	void **leaf = READ_ONCE(*slot), **existing;

	if (leaf)
		return leaf;
	leaf = gc_host_alloc(host, LEAF_SIZE);
	existing = cmpxchg(slot, NULL, leaf);
	if (!existing)
		return leaf;
	gc_host_free(host, leaf, LEAF_SIZE);
	return existing;
}

/*
 * Marks @page dirty, so that it stays in the file. Returns false if it has
 * already been removed.
 *
 * shmem may allocate a huge page that reaches into a neighbouring range, which
 * another thread is decommitting. If that truncation cannot split the huge
 * page, it removes the whole of it from the file, unless it is dirty.
 */
static bool keep_in_file(struct page *page, struct address_space *mapping)
{
	struct folio *folio = page_folio(page);
	bool kept;

	folio_lock(folio);
	kept = folio->mapping == mapping;
	if (kept)
		folio_mark_dirty(folio);
	folio_unlock(folio);
	return kept;
}

#if defined(CONFIG_MEMCG) && !defined(HAVE_PAGES_PIN_MEMCG)
/*
 * Returns the cgroup to charge for a page of @host's file, or an ERR_PTR().
 *
 * A removed cgroup's pages pass to its parent, and from then on are uncharged
 * only there. A charge to the removed cgroup would never be given back, and would
 * in time use up its limit. So the nearest live ancestor is charged instead, and
 * the limits on the way are applied here, to what @host has.
 */
static struct mem_cgroup *page_payer(struct gc_host *host)
{
	struct mem_cgroup *memcg = host->memcg;

	for (; memcg && !mem_cgroup_online(memcg);
	     memcg = parent_mem_cgroup(memcg))
		if (PFN_DOWN(gc_host_resident(host)) >=
			    READ_ONCE(memcg->memory.max) &&
		    !(heap_gfp(host) & __GFP_HIGH))
			return ERR_PTR(-ENOMEM);
	return memcg;
}
#else
static struct mem_cgroup *page_payer(struct gc_host *host)
{
	return host->memcg;
}
#endif

/*
 * Returns a reference to page @index of @host's file, or an ERR_PTR(). A new page
 * is charged to @host's cgroup.
 */
struct page *shmgc_memory_page(struct gc_host *host, pgoff_t index)
{
	struct mem_cgroup *payer = page_payer(host), *old;
	struct page *page;

	if (IS_ERR(payer))
		return ERR_CAST(payer);
	old = set_active_memcg(payer);
	page = shmem_read_mapping_page_gfp(host->backing->f_mapping, index,
					   heap_gfp(host));
	set_active_memcg(old);
	return page;
}

static struct page *get_file_page(struct gc_host *host, pgoff_t index)
{
	struct address_space *mapping = host->backing->f_mapping;
	struct page *page;

	for (;;) {
		page = shmgc_memory_page(host, index);
		if (IS_ERR(page) || keep_in_file(page, mapping))
			return page;
		put_page(page);
		cond_resched();
	}
}

static int commit_page(struct gc_host *host, pgoff_t index, bool zero)
{
	void **leaf = get_leaf(host, index);
	struct page *page;

	if (!leaf)
		return -ENOMEM;
	if (leaf[index % LEAF_PAGES]) {
		if (zero)
			clear_page(leaf[index % LEAF_PAGES]);
		return 0;
	}
	page = get_file_page(host, index);
	if (IS_ERR(page))
		return -ENOMEM;
	leaf[index % LEAF_PAGES] = page_address(page);
	account(host, PAGE_SIZE);
	return 0;
}

int gc_host_commit(struct gc_host *host, u64 offset, u64 size, bool zero)
{
	pgoff_t index;
	int err = 0;

	for (index = PFN_DOWN(offset); !err && index < PFN_UP(offset + size);
	     index++) {
		err = fatal_signal_pending(current) ?
			      -EINTR :
			      commit_page(host, index, zero);
		cond_resched();
	}
	return err;
}

static void put_pages(struct gc_host *host, void **addresses, size_t count)
{
	for (; count--; addresses++) {
		if (!*addresses)
			continue;
		put_page(virt_to_page(*addresses));
		*addresses = NULL;
		atomic64_sub(PAGE_SIZE, &host->resident);
	}
}

void gc_host_decommit(struct gc_host *host, u64 offset, u64 size)
{
	pgoff_t index = PFN_DOWN(offset), end = PFN_UP(offset + size);

	while (index < end) {
		void ***slot = &host->leaves[index / LEAF_PAGES];
		void **leaf = READ_ONCE(*slot);
		size_t count = min(end - index,
				   LEAF_PAGES - index % LEAF_PAGES);

		if (leaf)
			put_pages(host, leaf + index % LEAF_PAGES, count);
		if (count == LEAF_PAGES) {
			WRITE_ONCE(*slot, NULL);
			gc_host_free(host, leaf, LEAF_SIZE);
		}
		index += count;
		cond_resched();
	}
	/* Truncation also unmaps the pages from every process. */
	shmem_truncate_range(file_inode(host->backing), offset,
			     offset + size - 1);
}

/* Makes the caller's memory cgroup the one that pays for @host. */
void shmgc_memory_init(struct gc_host *host)
{
	host->memcg = get_mem_cgroup_from_mm(current->mm);
}

/*
 * Frees the mapping's pages and the backing file, if @host has them. All that
 * gc_host_alloc() gave must have been freed.
 */
void shmgc_memory_release(struct gc_host *host)
{
	if (host->leaves) {
		gc_host_decommit(host, 0,
				 round_up(host->size, LEAF_PAGES * PAGE_SIZE));
		gc_host_free(host, host->leaves, directory_size(host));
	}
	/* Whatever the collector has not freed by now has leaked. */
	WARN_ON(gc_host_resident(host));
	if (host->backing)
		fput(host->backing);
	mem_cgroup_put(host->memcg);
}
