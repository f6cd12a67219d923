// SPDX-License-Identifier: GPL-2.0
/*
 * Asking a process's page tables about pages, without a fault. The kernel exports
 * no walker that does this. The mmap_lock is held, which keeps the
 * tables above the last level from being freed.
 */
#include <linux/mm.h>
#include <linux/swap.h>
#include <linux/swapops.h>

#include "gc/host.h"
#include "scan/page_table.h"
#include "scan/state.h"
#include "scan/wavefront.h"

static_assert(PTRS_PER_PTE % GC_BATCH_PAGES == 0);

/* Returns NULL if nothing around @address has been touched. No PUD may be huge. */
static pmd_t *find_pmd(struct mm_struct *mm, unsigned long address)
{
	pgd_t *pgd = pgd_offset(mm, address);
	p4d_t *p4d;
	pud_t *pud;

	if (pgd_none(READ_ONCE(*pgd)))
		return NULL;
	p4d = p4d_offset(pgd, address);
	if (p4d_none(READ_ONCE(*p4d)))
		return NULL;
	pud = pud_offset(p4d, address);
	return pud_none(READ_ONCE(*pud)) ? NULL : pmd_offset(pud, address);
}

static void match_ptes(pte_t *pte, size_t count, pte_t wanted,
		       unsigned long *matches)
{
	size_t i;

	for (i = 0; i < count; i++)
		if (pte_same(ptep_get(pte + i), wanted))
			__set_bit(i, matches);
}

/*
 * Sets a bit in @matches for each of @count pages from @address whose entry is
 * @wanted. They must be in one table, of an anonymous mapping.
 *
 * An entry is briefly empty while its page is being migrated, swapped out or
 * copied on write, so it has to be read under its lock. The PMD's lock also keeps
 * the table from being freed.
 */
static void match_entries(struct mm_struct *mm, unsigned long address,
			  size_t count, pte_t wanted, unsigned long *matches)
{
	pmd_t *pmd = find_pmd(mm, address);
	spinlock_t *outer, *inner;
	bool has_no_table = true;
	pte_t *pte;

	if (pmd) {
		outer = pmd_lock(mm, pmd);
		has_no_table = pmd_none(*pmd);
		if (pmd_present(*pmd) && !pmd_leaf(*pmd)) {
			pte = pte_offset_kernel(pmd, address);
			inner = pte_lockptr(mm, pmd);
			if (inner == outer) {
				match_ptes(pte, count, wanted, matches);
			} else {
				spin_lock_nested(inner, SINGLE_DEPTH_NESTING);
				match_ptes(pte, count, wanted, matches);
				spin_unlock(inner);
			}
		}
		spin_unlock(outer);
	}
	if (has_no_table && pte_none(wanted))
		bitmap_set(matches, 0, count);
}

int gc_host_find_untouched(struct gc_scan *scan, unsigned long start,
			   unsigned long end, unsigned long *untouched)
{
	struct shmgc_scan *own = container_of(scan, struct shmgc_scan, gc);
	struct mm_struct *mm = own->process->mm;
	int err = shmgc_scan_yield(own);

	/* A userfaultfd's pager may have the contents of a page that has no entry. */
	if (!err && !(vma_lookup(mm, start)->vm_flags & VM_UFFD_MISSING))
		match_entries(mm, start, (end - start) / PAGE_SIZE, __pte(0),
			      untouched);
	return err;
}

/*
 * Whether MADV_GUARD_INSTALL has made a page of @vma inaccessible. Since Linux 6.13,
 * that is how glibc guards a thread's stack.
 */
bool shmgc_is_guard_page(struct vm_area_struct *vma, unsigned long address)
{
	unsigned long is_guard = 0;

#ifdef PTE_MARKER_GUARD
	if (vma_is_anonymous(vma))
		match_entries(vma->vm_mm, address, 1,
			      make_pte_marker(PTE_MARKER_GUARD), &is_guard);
#endif
	return is_guard;
}
