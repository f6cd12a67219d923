// SPDX-License-Identifier: GPL-2.0
/*
 * Forks that are announced at the door. Collections wait for the child, as in any fork. But
 * if the fork fails or the child is killed at once, no connection closes to show it. So once
 * the fork is over, /proc is searched for a process that could be the child. A child that
 * has yet to knock cannot fork or exec, and so the search cannot miss it.
 */
#include <dirent.h>
#include <unistd.h>

#include "attach.h"
#include "base/task.h"
#include "base/tick.h"
#include "connection.h"
#include "door_fork.h"
#include "heap.h"

#define SWEEP_MS 20

struct door_fork {
	struct list_head link; /* in the list of forks */
	u64 token;

	/* The unborn attachments point to this. Only its pid and @forking are used. */
	struct connection stand_in;
	/* The top of the first stack, which parent and child have in common, or 0. */
	unsigned long stack;
	/* The child began between these, in clock ticks. @latest is 0 until the fork is over. */
	u64 earliest, latest;
};

static LIST_HEAD(forks); /* the main loop's */

static u64 ticks_since_boot(void)
{
	u64 hertz = sysconf(_SC_CLK_TCK);
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return now.tv_sec * hertz + now.tv_nsec * hertz / 1000000000;
}

static struct door_fork *find_fork(u64 token)
{
	struct door_fork *fork;

	list_for_each_entry(fork, &forks, link)
		if (fork->token == token)
			return fork;
	return NULL;
}

static void end_fork(struct door_fork *fork, pid_t child)
{
	mutex_lock(&registry);
	if (child)
		detach_gone(child);
	fork_end(&fork->stand_in, child);
	mutex_unlock(&registry);
	list_del(&fork->link);
	free(fork);
}

static bool is_attached(pid_t pid)
{
	bool attached;

	mutex_lock(&registry);
	detach_gone(pid);
	attached = has_attachments(pid);
	mutex_unlock(&registry);
	return attached;
}

int door_fork_begin(u64 token, pid_t parent)
{
	struct task_facts facts = {};
	struct door_fork *fork;
	int err;

	if (!is_attached(parent))
		return 0;
	fork = calloc(1, sizeof(*fork));
	if (!fork)
		return -ENOMEM;
	read_facts(parent, &facts);
	fork->token = token;
	fork->stand_in.credentials.peer.pid = parent;
	fork->stack = facts.stack;
	fork->earliest = ticks_since_boot() - 1;
	list_add(&fork->link, &forks);
	mutex_lock(&registry);
	err = fork_begin(&fork->stand_in);
	mutex_unlock(&registry);
	if (err)
		end_fork(fork, 0);
	tick_within(SWEEP_MS);
	return err;
}

void door_fork_returned(u64 token)
{
	struct door_fork *fork = find_fork(token);

	if (fork)
		fork->latest = ticks_since_boot() + 1;
}

void door_fork_born(u64 token, pid_t child)
{
	struct door_fork *fork = find_fork(token);

	if (fork)
		end_fork(fork, child);
}

/*
 * Whether @pid maps a heap of the fork, and yet is not attached. That tells the child from
 * its parent's relatives, which may have the same stack and have begun in the same tick.
 */
static bool is_stray(const struct door_fork *fork, pid_t pid)
{
	bool stray;

	mutex_lock(&registry);
	detach_gone(pid);
	stray = !has_attachments(pid) &&
		fork_may_be_mapped_by(&fork->stand_in, pid);
	mutex_unlock(&registry);
	return stray;
}

/* In doubt, the answer is yes. A stack of 0 is one that shmgcd may not see. */
static bool could_be_child(const struct door_fork *fork, pid_t pid)
{
	struct task_facts facts;
	int err = read_facts(pid, &facts);

	if (err)
		return err == -EMFILE || err == -ENFILE || err == -ENOMEM;
	return facts.is_forked && !facts.is_exiting &&
	       facts.start >= fork->earliest && facts.start <= fork->latest &&
	       (!facts.stack || !fork->stack || facts.stack == fork->stack) &&
	       is_stray(fork, pid);
}

static bool may_have_child(const struct door_fork *fork)
{
	DIR *proc = opendir("/proc");
	const struct dirent *entry;
	bool found = false;

	if (!proc)
		return true;
	while (!found && (errno = 0, entry = readdir(proc))) {
		pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);

		found = pid && could_be_child(fork, pid);
	}
	found = found || errno;
	closedir(proc);
	return found;
}

void door_forks_sweep(void)
{
	struct door_fork *fork, *next;

	list_for_each_entry_safe(fork, next, &forks, link) {
		/* A parent that is killed never says that its fork has returned. */
		if (!fork->latest &&
		    !is_attached(fork->stand_in.credentials.peer.pid))
			fork->latest = ticks_since_boot() + 1;
		if (fork->latest && !may_have_child(fork))
			end_fork(fork, 0);
	}
	if (!list_empty(&forks))
		tick_within(SWEEP_MS);
}
