// SPDX-License-Identifier: GPL-2.0
/* The file that a snapshot's body or a census goes to: a memfd, for the caller. */
#include <sys/mman.h>

#include "base/shortage.h"
#include "memory.h"
#include "pids.h"
#include "private/shortage.h"
#include "save.h"

struct save_request {
	struct gc_save save;
	pid_t caller; /* a census numbers processes as this one sees them */
};

static struct save_request *request_of(struct gc_save *save)
{
	return container_of(save, struct save_request, save);
}

int gc_host_save_write(struct gc_save *save, u64 offset, const void *bytes,
		       size_t size)
{
	if (pwrite(save->host.fd, bytes, size, offset) == (ssize_t)size)
		return 0;
	WRITE_ONCE(save->host.too_large,
		   offset + size > soft_limit(RLIMIT_FSIZE));
	return -ENOMEM;
}

/* shmgcd charges nothing to the saver's cgroup. */
bool gc_host_save_would_stall(struct gc_save *save, size_t size)
{
	return false;
}

void gc_host_save_free(struct gc_save *save)
{
	memory_release(&save->host);
	free(request_of(save));
}

void census_scanned(struct attachment *attachment, struct scan *scan)
{
	struct gc_heap *gc = attachment->heap->gc;
	struct gc_save *save = gc_census_under_way(gc);
	pid_t caller;

	if (!save)
		return;
	caller = request_of(save)->caller;
	gc_census_process(gc, &scan->gc,
			  pid_seen_by(caller, attachment->process.pid),
			  &attachment->roots);
}

int save_to_file(const struct attachment *caller, bool is_census, int *fd)
{
	struct save_request *request = calloc(1, sizeof(*request));
	struct heap *heap = caller->heap;
	struct gc_save *save;
	int err;

	if (!request)
		return -ENOMEM;
	request->caller = caller->process.pid;
	save = &request->save;
	save->is_census = is_census;
	save->host.fd = memfd_create("shmgc-save", MFD_CLOEXEC);
	if (save->host.fd < 0) {
		err = -errno;
		free(request);
		return err;
	}
	err = gc_save(heap->gc, save);
	if (err == -ENOMEM && READ_ONCE(save->host.too_large))
		shortage_note_file_size();
	*fd = save->host.fd;
	save->host.fd = -1;
	gc_save_put(heap->gc, save);
	return err;
}
