// SPDX-License-Identifier: GPL-2.0
/*
 * Finding out from /proc why a thread cannot be scanned. It runs in the thread that
 * serves a request, while the collector goes on trying.
 */
#include <dirent.h>
#include <fcntl.h>
#include <mntent.h>
#include <signal.h>

#include "base/status.h"
#include "base/task.h"
#include "blocker.h"
#include "gc/host.h"
#include "pids.h"
#include "scan/ptrace.h"

static __thread pid_t caller;

void blocker_set_caller(pid_t pid)
{
	caller = pid;
}

static bool is_stopped(const struct task_status *status)
{
	return status->state == 't' || status->state == 'T';
}

bool gc_host_caller_is_stopped(void)
{
	struct task_status status;
	const struct dirent *entry;
	bool stopped = true;
	char path[32];
	DIR *threads;

	snprintf(path, sizeof(path), "/proc/%d/task", caller);
	threads = opendir(path);
	if (!threads)
		return false;
	while (stopped && (entry = readdir(threads)))
		if (!read_status(strtol(entry->d_name, NULL, 10), &status))
			stopped = is_stopped(&status);
	closedir(threads);
	return stopped;
}

/* Copies the directory where the freezer of cgroup v1 is mounted. False if it is not. */
static bool find_freezer(char *path, size_t size)
{
	FILE *mounts = setmntent("/proc/self/mounts", "re");
	struct mntent mount;
	bool found = false;
	char line[1024];

	if (!mounts)
		return false;
	while (!found && getmntent_r(mounts, &mount, line, sizeof(line)))
		found = !strcmp(mount.mnt_type, "cgroup") &&
			hasmntopt(&mount, "freezer");
	if (found)
		strscpy(path, mount.mnt_dir, size);
	endmntent(mounts);
	return found;
}

/* Only cgroup v1 matters: ptrace can stop a thread that cgroup v2 has frozen. */
static bool is_frozen(pid_t thread)
{
	char groups[2048], mount[256], path[PATH_MAX], state[8] = "", *group;
	int fd;

	read_proc(thread, "cgroup", groups, sizeof(groups));
	group = strstr(groups, "freezer:");
	if (!group || !find_freezer(mount, sizeof(mount)))
		return false;
	group += strlen("freezer:");
	snprintf(path, sizeof(path), "%s%.*s/freezer.state", mount,
		 (int)strcspn(group, "\n"), group);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return false;
	if (read(fd, state, sizeof(state) - 1) < 0)
		state[0] = 0;
	close(fd);
	/* The other states are FREEZING and FROZEN. */
	return state[0] == 'F';
}

/* wchan names the kernel's function in which a thread sleeps, if there are symbols. */
static enum gc_obstacle kind_of_sleep(pid_t thread)
{
	char function[64];

	if (is_frozen(thread))
		return GC_FROZEN;
	read_proc(thread, "wchan", function, sizeof(function));
	if (strstr(function, "handle_userfault"))
		return GC_AWAITS_PAGER;
	if (strstr(function, "kernel_clone") || strstr(function, "vfork"))
		return GC_IN_VFORK;
	return GC_UNINTERRUPTIBLE;
}

/* Opening a thread's memory takes the same right as tracing it. */
static bool may_trace(pid_t thread)
{
	int fd = open_proc(thread, "mem");

	if (fd < 0)
		return errno != EACCES && errno != EPERM;
	close(fd);
	return true;
}

/* Replaces what the collector has noted with what only this look has found. */
static void observe(struct gc_blocker *blocker, enum gc_obstacle obstacle,
		    u64 progress)
{
	blocker->obstacle = obstacle;
	blocker->progress = progress;
	blocker->since = 0;
}

/*
 * Finds the obstacle of a thread that the collector is waiting to stop or to read.
 * @tracer is as a rule the thread of shmgcd that has seized it.
 */
static void examine_seized(struct gc_blocker *blocker,
			   const struct task_status *thread,
			   const struct task_status *tracer)
{
	u64 ignored_since = trace_ignored_since(blocker->id);

	if (thread->state == 'D')
		observe(blocker, kind_of_sleep(blocker->id), thread->switches);
	else if (ignored_since && !is_stopped(thread))
		observe(blocker, GC_IN_KERNEL, ignored_since);
	else if (tracer->process == getpid() && tracer->state == 'D')
		observe(blocker, GC_UNREADABLE, tracer->switches);
	else
		observe(blocker, GC_NO_OBSTACLE, 0);
}

/*
 * Finds why the collector was refused the thread. A tracer that is in a PID namespace
 * above shmgcd's does not show in /proc, and is what remains when the others are ruled
 * out.
 */
static void examine_refused(struct gc_blocker *blocker,
			    const struct task_status *thread,
			    const struct task_status *tracer)
{
	if (tracer->process == getpid() ||
	    (thread->tracer && thread->state == 'D'))
		examine_seized(blocker, thread, tracer);
	else if (thread->tracer || may_trace(blocker->id))
		blocker->obstacle = GC_TRACED;
}

static void examine(struct gc_blocker *blocker,
		    const struct task_status *thread,
		    const struct task_status *tracer)
{
	switch (blocker->obstacle) {
	case GC_NO_OBSTACLE:
		examine_seized(blocker, thread, tracer);
		break;
	case GC_OUT_OF_REACH:
		blocker->is_out_of_reach = true;
		blocker->obstacle = GC_UNTRACEABLE;
		examine_refused(blocker, thread, tracer);
		break;
	case GC_UNTRACEABLE:
		examine_refused(blocker, thread, tracer);
		break;
	case GC_FORKING:
		observe(blocker,
			is_stopped(thread) ? GC_STOPPED_IN_FORK : GC_FORKING,
			0);
		break;
	default:
		break;
	}
}

static void name_task(struct gc_task *task, pid_t id,
		      const struct task_status *status)
{
	task->id = pid_seen_by(caller, id);
	strscpy(task->name, status->name, sizeof(task->name));
}

bool gc_host_describe_blocker(struct gc_host *host, struct gc_blocker *blocker)
{
	struct task_status thread, tracer = {};
	int err = read_status(blocker->id, &thread);

	/* Without a descriptor, all that is known is the id that shmgcd has. */
	if (err == -EMFILE || err == -ENFILE || err == -ENOMEM) {
		blocker->thread.id = blocker->id;
		return blocker->obstacle == GC_HOST_IS_SHORT;
	}
	/* /proc can be mounted to hide the tasks that shmgcd may not trace. */
	if (err && blocker->obstacle == GC_UNTRACEABLE &&
	    kill(blocker->id, 0) && errno == EPERM) {
		blocker->thread.id = blocker->id;
		return true;
	}
	if (err || thread.state == 'Z' || thread.state == 'X')
		return false;
	if (thread.tracer)
		read_status(thread.tracer, &tracer);
	examine(blocker, &thread, &tracer);

	name_task(&blocker->thread, blocker->id, &thread);
	blocker->is_foreign = !blocker->thread.id;
	blocker->is_callers = thread.process == caller;
	blocker->process = pid_seen_by(caller, thread.process);
	if (tracer.process && tracer.process != getpid())
		name_task(&blocker->tracer, tracer.process, &tracer);
	return true;
}
