// SPDX-License-Identifier: GPL-2.0
/*
 * The file that a snapshot's body or a census goes to. It is shmem. The file and
 * the collector's memory for writing it are charged to the saver, so a reader
 * cannot use up the heap's own cgroup.
 */
#include <linux/file.h>
#include <linux/highmem.h>
#include <linux/memcontrol.h>
#include <linux/pid.h>
#include <linux/sched/mm.h>
#include <linux/shmem_fs.h>
#include <linux/slab.h>

#include "compat.h"
#include "gc/gc.h"
#include "memory.h"
#include "save.h"

struct save_request {
	struct gc_save save;
	struct pid *caller; /* keeps the saver's PID namespace alive */
};

static struct save_request *request_of(struct gc_save *save)
{
	return container_of(save, struct save_request, save);
}

#ifdef CONFIG_MEMCG
/*
 * Past memory.high, with nothing to reclaim, each charge sleeps for longer. It is
 * the collector that would sleep, which would stall every user of the heap.
 */
bool gc_host_save_would_stall(struct gc_save *save, size_t size)
{
	struct mem_cgroup *memcg = save->host.memcg;

	for (; memcg; memcg = parent_mem_cgroup(memcg)) {
		unsigned long high = READ_ONCE(memcg->memory.high);

		if (page_counter_read(&memcg->memory) + PFN_UP(size) >
		    high + max(high / 64, SZ_1M / PAGE_SIZE))
			return true;
	}
	return false;
}
#else
bool gc_host_save_would_stall(struct gc_save *save, size_t size)
{
	return false;
}
#endif

int gc_host_save_write(struct gc_save *save, u64 offset, const void *bytes,
		       size_t size)
{
	struct file *file = save->host.backing;
	struct page *page;

	if (gc_host_save_would_stall(save, size))
		return -ENOMEM;
	/* The size needs no lock, as nobody else has the file yet. */
	if (offset + size > i_size_read(file_inode(file)))
		i_size_write(file_inode(file), offset + size);
	page = shmgc_memory_page(&save->host, PFN_DOWN(offset));
	if (IS_ERR(page))
		return -ENOMEM;
	memcpy_to_page(page, offset_in_page(offset), bytes, size);
	set_page_dirty_lock(page);
	put_page(page);
	return 0;
}

void gc_host_save_free(struct gc_save *save)
{
	struct save_request *request = request_of(save);

	shmgc_memory_release(&save->host);
	put_pid(request->caller);
	kfree(request);
}

/*
 * Adds a process that has just been scanned to the census, if one is being taken.
 */
void shmgc_census_scanned(struct shmgc_attachment *attachment)
{
	struct gc_heap *gc = attachment->heap->gc;
	struct gc_save *save = gc_census_under_way(gc);
	struct pid_namespace *ns;

	if (!save)
		return;
	ns = ns_of_pid(request_of(save)->caller);
	gc_census_process(gc, &attachment->heap->scan->gc,
			  pid_nr_ns(attachment->process.pid, ns),
			  &attachment->roots);
}

/* Returns a new file with a snapshot's body or a census in it, or an ERR_PTR. */
struct file *shmgc_save_file(struct shmgc_heap *heap, bool is_census)
{
	struct save_request *request = kzalloc(sizeof(*request),
					       GFP_KERNEL_ACCOUNT);
	struct gc_heap *gc = heap->gc;
	struct gc_save *save;
	struct file *file;
	int err;

	if (!request)
		return ERR_PTR(-ENOMEM);
	file = shmem_file_setup("shmgc-save", 0, SHMEM_NORESERVE);
	if (IS_ERR(file)) {
		kfree(request);
		/* shmem says ENOSPC when there is no memory for the inode. */
		return file == ERR_PTR(-ENOSPC) ? ERR_PTR(-ENOMEM) : file;
	}
	file->f_mode |= FMODE_LSEEK | FMODE_PREAD;
	file->f_flags |= O_LARGEFILE;
	request->caller = get_pid(task_pid(current));
	save = &request->save;
	shmgc_memory_init(&save->host);
	save->host.backing = file;
	save->is_census = is_census;

	err = gc_save(gc, save);
	file = err ? ERR_PTR(err) : get_file(file);
	gc_save_put(gc, save);
	return file;
}
