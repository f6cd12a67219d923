// SPDX-License-Identifier: GPL-2.0
/* What ties an attachment to its process. */
#include <dirent.h>
#include <signal.h>

#include "attach.h"
#include "base/descriptors.h"
#include "base/task.h"
#include "base/tick.h"
#include "binding.h"
#include "heap.h"
#include "private/pidfd.h"
#include "scan/process.h"
#include "server.h"

#define SWEEP_MS 1000

/* The registry lock covers these. */
static LIST_HEAD(loose);
static unsigned int nr_borrowed; /* loose attachments whose memory is open */
static u64 next_sweep_ns;

static bool is_shortage(int error)
{
	return error == EMFILE || error == ENFILE || error == ENOMEM ||
	       error == ENOSPC;
}

/* Opening a process's memory takes the same right as tracing it. */
static int bind_tightly(struct attachment *attachment, pid_t pid,
			enum need need)
{
	int pidfd = keep_or_close(pidfd_open(pid, 0), need);
	int memory = pidfd < 0 ? -1 :
				 keep_or_close(open_proc(pid, "mem"), need);
	int err = memory < 0 ? -errno : server_watch(pidfd, pid);

	if (!err) {
		attachment->pidfd = pidfd;
		WRITE_ONCE(attachment->process.memory, memory);
		return 0;
	}
	if (pidfd >= 0)
		close(pidfd);
	if (memory >= 0)
		close(memory);
	return is_shortage(-err) ? err : -EPERM;
}

int bind_opener(struct attachment *attachment, pid_t pid)
{
	int err = bind_tightly(attachment, pid, ESSENTIAL);
	struct task_facts facts;

	err = err ?: read_facts(pid, &facts);
	if (err)
		return is_shortage(-err) ? err : -EPERM;
	attachment->process.first_stack_end = facts.stack;
	return facts.stack ? 0 : -EPERM;
}

/* The child has inherited first_stack_end, along with the stack. */
void bind_child(struct attachment *attachment, pid_t pid)
{
	if (!bind_tightly(attachment, pid, SAVES_AN_OPEN))
		return;
	attachment->is_loose = true;
	attachment->start = start_time_of(pid);
	list_add_tail(&attachment->loose_link, &loose);
	tick_within(SWEEP_MS);
}

void unbind(struct attachment *attachment)
{
	if (attachment->is_loose)
		list_del(&attachment->loose_link);
	if (attachment->pidfd >= 0)
		close(attachment->pidfd);
}

/* The kernel marks a process as forked until it execs. In doubt, the answer is no. */
bool is_unbound(struct attachment *attachment)
{
	pid_t pid = attachment->process.pid;
	struct task_facts facts;

	if (!attachment->is_loose)
		return has_lost_memory(&attachment->process);
	if (read_facts(pid, &facts))
		return kill(pid, 0) && errno == ESRCH;
	attachment->start = attachment->start ?: facts.start;
	return facts.start != attachment->start || !facts.is_forked ||
	       facts.is_zombie;
}

void memory_hold(struct attachment *attachment)
{
	attachment->nr_holds++;
}

void memory_unhold(struct attachment *attachment)
{
	if (--attachment->nr_holds || !attachment->is_loose ||
	    attachment->process.memory < 0)
		return;
	close(attachment->process.memory);
	attachment->process.memory = -1;
	nr_borrowed--;
}

/* The file of a thread that has exited opens, but reads as empty. */
static int open_through(pid_t thread)
{
	int fd = open_proc(thread, "mem");
	char byte;

	if (fd < 0)
		return -errno;
	if (pread(fd, &byte, 1, 0))
		return fd;
	close(fd);
	return -EAGAIN;
}

/* The first thread may have exited while others go on. */
static int open_through_any(pid_t pid)
{
	int fd = open_through(pid);
	const struct dirent *entry;
	char path[32];
	DIR *threads;

	if (fd >= 0 || is_shortage(-fd))
		return fd;
	snprintf(path, sizeof(path), "/proc/%d/task", pid);
	threads = opendir(path);
	if (!threads)
		return -errno;
	while (fd < 0 && (entry = readdir(threads)))
		if (entry->d_name[0] != '.')
			fd = open_through(
				(pid_t)strtol(entry->d_name, NULL, 10));
	closedir(threads);
	return fd;
}

/*
 * Few may be open at once, or scans that had one could not open anything else. The process is
 * checked after the open, so that the file is known to be of the right one.
 */
int memory_open(struct attachment *attachment)
{
	int fd;

	if (attachment->process.memory >= 0)
		return 0;
	if (attachment->process.detached)
		return -ESRCH;
	if (nr_borrowed > reserve_for_connections() / 2)
		return -EMFILE;
	fd = open_through_any(attachment->process.pid);
	if (is_unbound(attachment)) {
		if (fd >= 0)
			close(fd);
		return -ESRCH;
	}
	if (fd < 0)
		return fd == -ESRCH ? -EAGAIN : fd;
	WRITE_ONCE(attachment->process.memory, fd);
	nr_borrowed++;
	return 0;
}

/* Returns false if there is no room. */
static bool tighten(struct attachment *attachment)
{
	int err = bind_tightly(attachment, attachment->process.pid,
			       SAVES_AN_OPEN);

	if (err)
		return !is_shortage(-err);
	if (has_lost_memory(&attachment->process) || is_unbound(attachment)) {
		close(attachment->pidfd);
		close(attachment->process.memory);
		attachment->pidfd = -1;
		attachment->process.memory = -1;
	} else {
		list_del(&attachment->loose_link);
		attachment->is_loose = false;
	}
	return true;
}

static void sweep(void)
{
	struct attachment *attachment, *next;
	bool has_room = true;

	list_for_each_entry_safe(attachment, next, &loose, loose_link) {
		if (is_unbound(attachment))
			detach(attachment);
		else if (has_room && !attachment->nr_holds)
			has_room = tighten(attachment);
	}
}

/* Others ask for ticks far more often than this needs them. */
void bindings_sweep(void)
{
	mutex_lock(&registry);
	if (gc_host_now() >= next_sweep_ns) {
		sweep();
		next_sweep_ns = gc_host_now() + SWEEP_MS * 1000000ULL / 2;
	}
	if (!list_empty(&loose))
		tick_within(SWEEP_MS);
	mutex_unlock(&registry);
}
