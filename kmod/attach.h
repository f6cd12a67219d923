/* SPDX-License-Identifier: GPL-2.0 */
/* Attachments: which address spaces map a heap. */
#ifndef SHMGC_ATTACH_H
#define SHMGC_ATTACH_H

#include <linux/fs.h>
#include <linux/kref.h>
#include <linux/mm_types.h>

#include "heap.h"
#include "scan/process.h"

/* One address space's mapping of one heap. attach.c describes its life. */
struct shmgc_attachment {
	struct kref ref; /* one for all its VMAs, and one for each other user */
	struct shmgc_heap *heap;
	/* Keeps the heap and the module alive, until the last VMA is closed. */
	struct file *file;
	struct gc_own_roots roots; /* the collector locks this itself */
	struct shmgc_process process;

	/* shmgc_attach_lock protects all the fields below. */
	struct hlist_node by_mm; /* hashed until the last VMA is closed */
	struct hlist_node by_process; /* hashed while it is attached */
	/*
	 * In heap->unscanned or heap->scanned, while it is attached. Before that,
	 * it is in heap->forking if it has declared roots, and else in no list.
	 */
	struct list_head link;
	/* In heap->attachments, from when it is attached until it is freed. */
	struct list_head in_heap;
	pid_t forker; /* the thread whose fork made it, or 0 */
	u64 scanned_round; /* the last heap->scan_round that has covered it */
	unsigned int scans; /* how many are sharing one reference in mm_users */
	/* Is hashed while @scans is not 0. */
	struct hlist_node by_scanned_mm;
};

extern raw_spinlock_t shmgc_attach_lock;

int shmgc_attach_init(void);
void shmgc_attach_exit(void);
int shmgc_attach(struct file *file, struct vm_area_struct *vma);
struct shmgc_attachment *shmgc_attachment_of(struct vm_area_struct *vma);
struct shmgc_attachment *shmgc_next_attached(struct shmgc_heap *heap,
					     struct shmgc_attachment *last);
void shmgc_put_attachment(struct shmgc_attachment *attachment);
bool shmgc_get_mm_for_scan(struct shmgc_attachment *attachment);
void shmgc_put_mm_after_scan(struct shmgc_attachment *attachment);
int shmgc_count_users(struct mm_struct *mm);
bool shmgc_process_has_left(struct shmgc_process *process);
void shmgc_detach_dead_mms(struct shmgc_heap *heap);

#endif
