// SPDX-License-Identifier: GPL-2.0
/*
 * Finding the sharers: the processes that CLONE_VM has put in an attached one's
 * address space. Nothing in /proc leads to them, so kcmp() compares every process
 * with the attached one. A process cannot begin to share later, so each pair is
 * compared only once, for all heaps. Two children of fork() are never compared, since
 * each began with an address space of its own.
 */
#include <linux/kcmp.h>
#include <sys/syscall.h>

#include "base/task.h"
#include "gc/host.h"
#include "scan/proc.h"
#include "scan/sharers.h"
#include "scan/space.h"

struct listed_process {
	pid_t pid;
	ino_t inode; /* tells it from a later process with the same pid */
	u64 since; /* the first listing that had it */
};

/* The machine's processes. Only the lock of the spaces is taken under the lock. */
static struct {
	struct mutex lock;
	struct buffer list; /* of struct listed_process, in order of pid */
	u64 listing; /* the number of the last list that had a new process */
	u64 listed_ns; /* the list has each process that has lived since then */
	u64 forks; /* count_forks() at that time */
} processes = { .lock = MUTEX_INITIALIZER };

/*
 * Returns the first listing that had @new. The old list and the new are both in
 * order of pid, so the search goes on from *@at.
 */
static u64 listed_since(size_t *at, const struct listed_process *new)
{
	for (; *at < processes.list.size; *at += sizeof(*new)) {
		const struct listed_process *known =
			(void *)processes.list.data + *at;

		if (known->pid == new->pid && known->inode == new->inode)
			return known->since;
		if (known->pid >= new->pid)
			break;
	}
	return new->since;
}

/* Makes a new @list, and raises *@listing to the latest listing of any process in it. */
static int read_processes(DIR *proc, struct buffer *list, u64 *listing)
{
	const struct dirent64 *entry;
	size_t at = 0;

	while (errno = 0, (entry = readdir64(proc))) {
		struct listed_process new = { thread_of(entry), entry->d_ino,
					      processes.listing + 1 };

		if (!new.pid)
			continue;
		if (list->size + sizeof(new) > list->capacity && !grow(list))
			return -ENOMEM;
		new.since = listed_since(&at, &new);
		*listing = max(*listing, new.since);
		memcpy(list->data + list->size, &new, sizeof(new));
		list->size += sizeof(new);
	}
	return -errno;
}

static int list_processes(void)
{
	u64 listing = processes.listing;
	DIR *proc = opendir("/proc");
	struct buffer list = {};
	int err;

	if (!proc)
		return -errno;
	err = read_processes(proc, &list, &listing);
	closedir(proc);
	free(err ? list.data : processes.list.data);
	if (err)
		return err;
	processes.list = list;
	processes.listing = listing;
	return 0;
}

/* Makes the list have each process that has lived since @since_ns. */
static int update_processes(u64 since_ns)
{
	u64 now = gc_host_now(), forks;
	int err = 0;

	if (processes.listed_ns > since_ns)
		return 0;
	forks = count_forks();
	if (!forks || forks != processes.forks)
		err = list_processes();
	if (!err) {
		processes.listed_ns = now;
		processes.forks = forks;
	}
	return err;
}

/* Puts in @sharers each listed process that may share the memory of @space. */
static int list_suspects(const struct space *space, struct sharers *sharers)
{
	const struct listed_process *other = (void *)processes.list.data;
	size_t count = processes.list.size / sizeof(*other);

	sharers->listing = processes.listing;
	if (!count || space->searched == processes.listing)
		return 0;
	sharers->pids = calloc(count, sizeof(*sharers->pids));
	if (!sharers->pids)
		return -ENOMEM;
	for (; count--; other++)
		if (other->since > space->searched &&
		    other->pid != space->pid &&
		    !(space->is_forked && is_forked(other->pid, other->inode)))
			sharers->pids[sharers->count++] = other->pid;
	return 0;
}

bool share_memory(pid_t one, pid_t other)
{
	return !syscall(SYS_kcmp, one, other, KCMP_VM, 0, 0);
}

/* kcmp() may wait for another process's exec, so it is called without the lock. */
int find_sharers(struct scan *scan, pid_t thread, struct sharers *sharers)
{
	u64 now = gc_host_now();
	size_t i, kept = 0;
	int err;

	*sharers = (struct sharers){};
	mutex_lock(&processes.lock);
	scan->round->search_ns = scan->round->search_ns ?: now;
	err = update_processes(max(scan->round->search_ns, scan->declared_ns)) ?:
		      list_suspects(scan->process->space, sharers);
	mutex_unlock(&processes.lock);
	for (i = 0; i < sharers->count; i++)
		if (share_memory(thread, sharers->pids[i]))
			sharers->pids[kept++] = sharers->pids[i];
	sharers->count = kept;
	/*
	 * To kcmp(), all tasks that have no address space share one. So a thread that has
	 * exited matches kernel threads, and any process whose first thread has exited.
	 */
	if (sharers->pids && !is_living_thread(scan->process->pid, thread)) {
		sharers->count = 0;
		return -ESRCH;
	}
	return err;
}

void trust_search(struct space *space, const struct sharers *sharers)
{
	mutex_lock(&processes.lock);
	space->searched = max(space->searched, sharers->listing);
	mutex_unlock(&processes.lock);
}
