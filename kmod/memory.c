// SPDX-License-Identifier: GPL-2.0
/*
 * A heap's memory. The mapping is backed by a shmem file, so that futexes,
 * debuggers and direct I/O treat it like any other shared memory.
 *
 * The module also keeps a reference to each committed page, and its kernel
 * address in a two-level table, host->leaves. The collector reaches the heap
 * through that table, so it never faults, whatever processes do to their own
 * mappings.
 *
 * A commit that covers the whole of an empty leaf asks for a huge page. Any
 * other gets small ones, so side tables and small heaps take only what they use.
 *
 * A huge page is never split. The kernel would do that only if the module
 * dropped its references, and the pages that are still in use could then be
 * migrated from under the collector. So a large folio stays in the file, and
 * counts as resident, until the last of its pages is decommitted.
 */
#include <linux/file.h>
#include <linux/memcontrol.h>
#include <linux/pagemap.h>
#include <linux/sched/mm.h>
#include <linux/shmem_fs.h>
#include <linux/slab.h>

#include "backing.h"
#include "compat.h"
#include "gc/gc.h"
#include "memory.h"

#define LEAF_PAGES BIT(GC_HOST_LEAF_SHIFT)
#define LEAF_SIZE (LEAF_PAGES * sizeof(void *))

/* No folio of the file reaches from one leaf into another. */
static_assert(LEAF_PAGES * PAGE_SIZE == PMD_SIZE);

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

int gc_host_reserve(struct gc_host *host, u64 size)
{
	int err = shmgc_backing_create(host, size);

	if (err)
		return err;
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

#if defined(CONFIG_MEMCG) && !defined(HAVE_PAGES_PIN_MEMCG)
/*
 * Returns the cgroup to charge for @count pages of @host's file, or an ERR_PTR().
 *
 * A removed cgroup's pages pass to its parent, and from then on are uncharged
 * only there. A charge to the removed cgroup would never be given back, and would
 * in time use up its limit. So the nearest live ancestor is charged instead, and
 * the limits on the way are applied here, to what @host has.
 */
static struct mem_cgroup *page_payer(struct gc_host *host, size_t count)
{
	struct mem_cgroup *memcg = host->memcg;

	for (; memcg && !mem_cgroup_online(memcg);
	     memcg = parent_mem_cgroup(memcg))
		if (PFN_DOWN(gc_host_resident(host)) + count >
			    READ_ONCE(memcg->memory.max) &&
		    !(heap_gfp(host) & __GFP_HIGH))
			return ERR_PTR(-ENOMEM);
	return memcg;
}
#else
static struct mem_cgroup *page_payer(struct gc_host *host, size_t count)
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
	struct mem_cgroup *payer = page_payer(host, 1), *old;
	struct page *page;

	if (IS_ERR(payer))
		return ERR_CAST(payer);
	old = set_active_memcg(payer);
	page = shmem_read_mapping_page_gfp(host->backing->f_mapping, index,
					   heap_gfp(host));
	set_active_memcg(old);
	return page;
}

/* Returns the index in the file of the first page of @page's folio. */
static pgoff_t folio_start(struct page *page, pgoff_t index)
{
	return index - folio_page_idx(page_folio(page), page);
}

/* Whether @leaf has any page of @folio, which begins at page @start of the file. */
static bool is_in_use(void **leaf, struct folio *folio, pgoff_t start)
{
	long i;

	for (i = 0; i < folio_nr_pages(folio); i++)
		if (leaf[(start + i) % LEAF_PAGES] ==
		    folio_address(folio) + i * PAGE_SIZE)
			return true;
	return false;
}

/*
 * Commits page @index, and the uncommitted pages that follow it in the same folio,
 * up to @end. Each gets a reference. Returns how many that is, or -ENOMEM.
 */
static long commit_folio(struct gc_host *host, void **leaf, pgoff_t index,
			 pgoff_t end)
{
	struct page *page = shmgc_memory_page(host, index);
	struct folio *folio;
	pgoff_t start;
	long count = 0;
	bool was_in_use;

	lockdep_assert_held(&host->pages_lock);
	if (IS_ERR(page))
		return -ENOMEM;
	folio = page_folio(page);
	start = folio_start(page, index);
	end = min_t(pgoff_t, end, start + folio_nr_pages(folio));

	/* Other threads may be committing other pages of a large folio. */
	folio_lock(folio);
	/* A truncation that cannot split a folio removes all of it, unless it is dirty. */
	folio_mark_dirty(folio);
	was_in_use = is_in_use(leaf, folio, start);
	if (!was_in_use)
		account(host, folio_size(folio));
	for (; index < end && !leaf[index % LEAF_PAGES]; index++, count++) {
		void *address = page_address(page) + count * PAGE_SIZE;

		/* Such a page was not cleared when it was decommitted. */
		if (was_in_use)
			clear_page(address);
		leaf[index % LEAF_PAGES] = address;
	}
	folio_ref_add(folio, count - 1);
	folio_unlock(folio);
	return count;
}

static bool should_be_huge(struct gc_host *host, void **leaf, pgoff_t index,
			   pgoff_t end)
{
	return host->huge_option && !(index % LEAF_PAGES) &&
	       end - index >= LEAF_PAGES && !memchr_inv(leaf, 0, LEAF_SIZE) &&
	       !IS_ERR(page_payer(host, LEAF_PAGES));
}

/*
 * Commits one or more pages from @index on, and returns how many, or -ENOMEM. If
 * no huge page is to be had, or the cgroup has no room for it, shmem gives less.
 */
static long commit_some(struct gc_host *host, pgoff_t index, pgoff_t end,
			bool zero)
{
	void **leaf = get_leaf(host, index);
	long count;

	if (!leaf)
		return -ENOMEM;
	if (leaf[index % LEAF_PAGES]) {
		if (zero)
			clear_page(leaf[index % LEAF_PAGES]);
		return 1;
	}
	if (should_be_huge(host, leaf, index, end)) {
		down_write(&host->pages_lock);
		shmgc_backing_use_huge(host, true);
		count = commit_folio(host, leaf, index, end);
		shmgc_backing_use_huge(host, false);
		up_write(&host->pages_lock);
	} else {
		down_read(&host->pages_lock);
		count = commit_folio(host, leaf, index, end);
		up_read(&host->pages_lock);
	}
	return count;
}

int gc_host_commit(struct gc_host *host, u64 offset, u64 size, bool zero)
{
	pgoff_t index, end = PFN_UP(offset + size);
	long count;

	for (index = PFN_DOWN(offset); index < end; index += count) {
		if (fatal_signal_pending(current))
			return -EINTR;
		count = commit_some(host, index, end, zero);
		if (count < 0)
			return count;
		cond_resched();
	}
	return 0;
}

/*
 * Decommits page @index, and the pages that follow it in the same folio, up to
 * @end. Returns how many that is.
 */
static long put_folio_pages(struct gc_host *host, void **leaf, pgoff_t index,
			    pgoff_t end)
{
	void *address = leaf[index % LEAF_PAGES];
	struct folio *folio = virt_to_folio(address);
	pgoff_t start = folio_start(virt_to_page(address), index);
	long count = 0;

	end = min_t(pgoff_t, end, start + folio_nr_pages(folio));
	while (index < end &&
	       leaf[index % LEAF_PAGES] == address + count * PAGE_SIZE) {
		leaf[index++ % LEAF_PAGES] = NULL;
		count++;
	}
	if (!is_in_use(leaf, folio, start))
		atomic64_sub(folio_size(folio), &host->resident);
	folio_put_refs(folio, count);
	return count;
}

/*
 * Returns where a hole should begin, or with @is_last where it should end, if page
 * @index is at that edge of a decommitted range. The hole takes in all of that
 * page's folio if that is unused, and else none of it. Drops the caller's reference
 * to the @page, which is NULL if the file has none there.
 *
 * To truncate a part would make shmem try to split the folio, which allocates. In
 * a full cgroup that starts the OOM killer.
 */
static pgoff_t edge_of_hole(void **leaf, struct page *page, pgoff_t index,
			    bool is_last)
{
	struct folio *folio;
	pgoff_t edge;

	if (!page)
		return index + is_last;
	folio = page_folio(page);
	edge = folio->index;
	if (is_in_use(leaf, folio, edge) != is_last)
		edge += folio_nr_pages(folio);
	folio_put(folio);
	return edge;
}

/* Decommits a range that lies within @leaf. */
static void decommit_in_leaf(struct gc_host *host, void **leaf, pgoff_t start,
			     pgoff_t end)
{
	struct page *first, *last;
	pgoff_t index = start;

	/* No commit may find a folio that is about to leave the file. */
	down_write(&host->pages_lock);
	/*
	 * These references keep the folios at the edges whole until the hole is known. If
	 * one were split, its pages outside the range would stay in the file, uncleared.
	 */
	first = find_get_page(host->backing->f_mapping, start);
	last = find_get_page(host->backing->f_mapping, end - 1);
	while (index < end) {
		if (leaf[index % LEAF_PAGES])
			index += put_folio_pages(host, leaf, index, end);
		else
			index++;
	}
	start = edge_of_hole(leaf, first, start, false);
	end = edge_of_hole(leaf, last, end - 1, true);
	/* Truncation also unmaps the pages from every process. */
	if (start < end)
		shmem_truncate_range(file_inode(host->backing), PFN_PHYS(start),
				     PFN_PHYS(end) - 1);
	up_write(&host->pages_lock);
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
			decommit_in_leaf(host, leaf, index, index + count);
		if (count == LEAF_PAGES) {
			WRITE_ONCE(*slot, NULL);
			gc_host_free(host, leaf, LEAF_SIZE);
		}
		index += count;
		cond_resched();
	}
}

/* Makes the caller's memory cgroup the one that pays for @host. */
void shmgc_memory_init(struct gc_host *host)
{
	init_rwsem(&host->pages_lock);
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
