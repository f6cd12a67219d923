// SPDX-License-Identifier: MIT
/*
 * Each save and each restore has a process of its own. A restore can then take the
 * identity of the heap's owner, and the OOM killer ends one heap's transfer, not all.
 */
#include <errno.h>
#include <linux/capability.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <shmgc.h>

#include "keep/host.h"
#include "keep/settings.h"
#include "keep/store.h"
#include "keep/transfer.h"
#include "output/fail.h"

static pid_t parent;

/* A change of user undoes this. */
static void end_with_parent(void)
{
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (getppid() != parent)
		_exit(STATUS_FAILED);
}

/* The OOM killer is to choose this process before the host, which has every heap. */
static void volunteer_for_oom(void)
{
	FILE *score = fopen("/proc/self/oom_score_adj", "we");

	if (!score)
		return;
	fputs("1000", score);
	fclose(score);
}

static pid_t start_child(void)
{
	pid_t child;

	parent = getpid();
	child = fork();
	if (!child) {
		end_with_parent();
		volunteer_for_oom();
	}
	return child;
}

static enum status wait_for(pid_t child, const char *work, const char *name)
{
	int status;

	if (child < 0 || TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) < 0) {
		complain("cannot start a process for the %s of heap \"%s\": %m",
			 work, name);
		return STATUS_FAILED;
	}
	if (WIFEXITED(status))
		return WEXITSTATUS(status);
	complain("the %s of heap \"%s\" was ended by a signal: %s", work, name,
		 strsignal(WTERMSIG(status)));
	return STATUS_FAILED;
}

/* Saving the snapshot syncs the folder, and so comes last. */
static _Noreturn void save(const char *name)
{
	struct shmgc_heap *heap = open_heap(name);
	enum status status = host_confirm();
	struct settings settings;

	if (status)
		_exit(status);
	settings_of(heap, name, &settings);
	settings_write(store_path(name, PARTIAL, SETTINGS).text, &settings);
	if (shmgc_save(heap, store_path(name, PARTIAL, SNAPSHOT).text))
		fail_call(NULL);
	_exit(STATUS_OK);
}

enum status transfer_out(const char *name)
{
	pid_t child = start_child();

	if (!child)
		save(name);
	return wait_for(child, "save", name);
}

/*
 * Either host gives a new heap to its creator's effective ids, and counts it against
 * that user's limits. The real ids stay, so the owner cannot signal or trace this
 * process. So do the capabilities, for the snapshot and the host may be closed to them.
 */
static void become_owner(const char *name, uid_t uid, gid_t gid)
{
	struct __user_cap_header_struct header = {
		.version = _LINUX_CAPABILITY_VERSION_3
	};
	struct __user_cap_data_struct held[_LINUX_CAPABILITY_U32S_3];

	if (uid == geteuid() && gid == getegid())
		return;
	if (syscall(SYS_capget, &header, held) || setegid(gid) ||
	    seteuid(uid) || syscall(SYS_capset, &header, held))
		fail(STATUS_DENIED,
		     "cannot give heap \"%s\" to user %u and group %u: %m; that takes root",
		     name, uid, gid);
	end_with_parent();
}

static _Noreturn void restore(const char *name, const struct settings *settings)
{
	const struct shmgc_options options = {
		.max_bytes = settings->max_bytes,
		.mode = settings->mode,
		.policy = settings->policy,
		.detector = *settings->detector ? settings->detector : NULL,
	};
	struct shmgc_heap *heap;

	if (settings->checked && setenv("SHMGC_CHECK", "1", true))
		must(NULL);
	become_owner(name, settings->uid, settings->gid);
	heap = shmgc_restore(store_path(name, CURRENT, SNAPSHOT).text, name,
			     &options);
	if (!heap)
		fail_call(errno == EEXIST ? name : NULL);
	settings_apply(name, settings);
	/* Until its first collection ends, the heap would be listed as empty. */
	shmgc_collect(heap);
	_exit(STATUS_OK);
}

enum status transfer_in(const char *name, const struct settings *settings)
{
	pid_t child = start_child();

	if (!child)
		restore(name, settings);
	return wait_for(child, "restore", name);
}
