/* SPDX-License-Identifier: GPL-2.0 */
/* Attachments: which address spaces map a heap. */
#ifndef SHMGC_ATTACH_H
#define SHMGC_ATTACH_H

#include <linux/fs.h>
#include <linux/kref.h>
#include <linux/mm_types.h>

#include "heap.h"
#include "scan/process.h"

/* A heap in an address space. It lasts as long as the mapping does. */
struct shmgc_attachment {
	struct kref ref;
	struct shmgc_heap *heap;
	struct file *file; /* holds the heap and the module, until detached */
	struct gc_pins *pins;
	struct shmgc_process process;

	/* attach_lock */
	struct hlist_node by_mm;
	struct hlist_node by_process; /* from its birth until it is dismissed */
	struct list_head link; /* in the heap, for as long */
	u64 scanned; /* the last of heap->scans that has covered it */
	bool holds_mm; /* its scan has one of mm_users */
};

int shmgc_attach_init(void);
void shmgc_attach_exit(void);
int shmgc_attach(struct file *file, struct vm_area_struct *vma);
struct shmgc_attachment *shmgc_attachment_of(struct vm_area_struct *vma);
void shmgc_detach_dead_mms(struct shmgc_heap *heap);

#endif
