// SPDX-License-Identifier: GPL-2.0
/*
 * Finding the sharers: the processes that CLONE_VM has put in an attached one's
 * address space. Nothing in /proc leads to them, so kcmp() compares every process
 * with the attached one. A process cannot begin to share later, so each pair is
 * compared only once.
 */
#include <linux/kcmp.h>
#include <sys/syscall.h>

#include "scan/proc.h"
#include "scan/sharers.h"

struct listed_process {
	pid_t pid;
	ino_t inode; /* tells it from a later process with the same pid */
	u64 since; /* the first round that listed it */
};

/*
 * Returns the first round that listed @new. The old list and the new are both in
 * order of pid, so the search goes on from *@at.
 */
static u64 listed_since(const struct buffer *old, size_t *at,
			const struct listed_process *new)
{
	for (; *at < old->size; *at += sizeof(*new)) {
		const struct listed_process *known = (void *)old->data + *at;

		if (known->pid == new->pid && known->inode == new->inode)
			return known->since;
		if (known->pid >= new->pid)
			break;
	}
	return new->since;
}

static int read_processes(struct scan *scan, DIR *proc, struct buffer *list)
{
	const struct dirent64 *entry;
	size_t at = 0;

	list->size = 0;
	while (errno = 0, (entry = readdir64(proc))) {
		struct listed_process new = { thread_of(entry), entry->d_ino,
					      scan->round };

		if (!new.pid)
			continue;
		if (list->size + sizeof(new) > list->capacity && !grow(list))
			return -ENOMEM;
		new.since = listed_since(&scan->processes, &at, &new);
		memcpy(list->data + list->size, &new, sizeof(new));
		list->size += sizeof(new);
	}
	return -errno;
}

int list_processes(struct scan *scan)
{
	struct buffer old = scan->processes;
	DIR *proc;
	int err;

	if (scan->listed == scan->round)
		return 0;
	proc = opendir("/proc");
	if (!proc)
		return -errno;
	err = read_processes(scan, proc, &scan->spare);
	closedir(proc);
	if (err)
		return err;
	scan->processes = scan->spare;
	scan->spare = old;
	scan->listed = scan->round;
	return 0;
}

bool share_memory(pid_t one, pid_t other)
{
	return !syscall(SYS_kcmp, one, other, KCMP_VM, 0, 0);
}

pid_t next_sharer(struct scan *scan, pid_t thread, size_t *at)
{
	while (*at < scan->processes.size) {
		const struct listed_process *other =
			(void *)scan->processes.data + *at;

		*at += sizeof(*other);
		if (other->since > scan->process->searched &&
		    other->pid != scan->process->pid &&
		    share_memory(thread, other->pid))
			return other->pid;
	}
	return 0;
}
