/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The module's own structures.
 *
 * Locks nest in this order: the registry or a process's mmap_lock; any one of
 * the collector's; attach_lock. Under an mmap_lock, CPU hotplug is only tried.
 */
#ifndef SHMGC_MODULE_H
#define SHMGC_MODULE_H

#include <linux/fs.h>
#include <linux/kobject.h>
#include <linux/kref.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>

#include "compat.h"
#include "gc/gc.h"

/* Its name and each open file hold a reference. An attachment holds a file. */
struct shmgc_heap {
	struct gc_heap gc;
	struct kref ref;
	struct kobject kobj; /* has the name, and frees this struct */
	u64 id;

	/*
	 * Unbound, so that the scheduler can put a collection on an idle CPU. One
	 * for each heap, as a collection may wait for a stack without end.
	 */
	struct workqueue_struct *queue;
	struct work_struct collector;
	struct delayed_work settle;

	/* attach_lock: attachments that this view has yet to scan, and the rest */
	struct list_head owed, scanned;
	u64 scans; /* attach_lock: how many views have begun to scan */
	struct shmgc_scan *scan; /* the collector's */
};

/* A heap in an address space. It lasts as long as the mapping does. */
struct shmgc_attachment {
	struct kref ref;
	struct shmgc_heap *heap;
	struct file *file; /* holds the heap and the module, until detached */
	struct mm_struct *mm;
	struct gc_pins *pins;
	s64 stacks_offset; /* from SHMGC_IOC_SETUP, or 0 */
	atomic64_t unpins; /* each may end a hand-over to a sleeping thread */

	/* attach_lock */
	struct list_head link; /* in the heap, or among the unborn */
	struct pid *process; /* NULL while unborn, and then constant */
	u64 scanned; /* the last of heap->scans that has covered it */
	unsigned int users; /* mappings; it is detached once there are none */

	/* The collector's: what each thread last held, by pid. */
	struct xarray threads;
};

static inline struct shmgc_heap *shmgc_heap_of(struct gc_host *host)
{
	return container_of(host, struct shmgc_heap, gc.host);
}

/* heap.c */
int shmgc_heaps_init(void);
void shmgc_heaps_exit(void);
struct shmgc_heap *shmgc_heap_open(const char *name, const char *policy,
				   const struct shmgc_open_args *args);
int shmgc_heap_unlink(const char *name);
void shmgc_heap_put(struct shmgc_heap *heap);

/* sysfs.c */
extern const struct attribute_group *shmgc_heap_groups[];
extern const struct sysfs_ops shmgc_sysfs_ops;
void shmgc_sysfs_init(void);

/* file.c */
int shmgc_file_new(struct shmgc_heap *heap, bool writable);
char *shmgc_copy_name(u64 address);

/* memory.c */
void shmgc_memory_init(struct gc_host *host);
void shmgc_memory_release(struct gc_host *host);

/* attach.c */
int shmgc_attach_init(void);
void shmgc_attach_exit(void);
int shmgc_attach(struct file *file, struct vm_area_struct *vma);
struct shmgc_attachment *shmgc_attachment_of(struct vm_area_struct *vma);
void shmgc_attachment_use(struct shmgc_attachment *attachment);
void shmgc_attachment_unuse(struct shmgc_attachment *attachment);
void shmgc_attachments_owe(struct shmgc_heap *heap);
struct shmgc_attachment *shmgc_attachment_next_owed(struct shmgc_heap *heap);
void shmgc_attachment_scanned(struct shmgc_attachment *attachment);

/* threads.c */
int shmgc_scan_create(struct shmgc_heap *heap);
void shmgc_scan_destroy(struct shmgc_heap *heap);
void shmgc_threads_forget(struct shmgc_attachment *attachment);

/* wavefront.c */
int shmgc_wavefront_init(void);
void shmgc_wavefront_exit(void);
void shmgc_wavefront_pass(void);
int shmgc_handshake(struct shmgc_heap *heap, unsigned int cpu,
		    int (*fn)(void *arg), void *arg);

#endif
