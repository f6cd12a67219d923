// SPDX-License-Identifier: GPL-2.0
/* Polling for the deaths of traced threads. */
#include <sys/wait.h>

#include "base/kernel.h"
#include "base/list.h"
#include "base/reaper.h"
#include "base/tick.h"
#include "gc/host.h"

#define SWEEP_MS 20

struct dying {
	struct list_head link;
	pid_t thread;
};

static LIST_HEAD(all_dying);
static DEFINE_MUTEX(lock); /* covers the list */

void reap_by_polling(pid_t thread)
{
	struct dying *dying;

	while (!(dying = malloc(sizeof(*dying))))
		gc_host_pause();
	dying->thread = thread;
	mutex_lock(&lock);
	list_add(&dying->link, &all_dying);
	mutex_unlock(&lock);
	tick_within(SWEEP_MS);
}

/* An exec may give the id to another thread, whose stop must be left for its scanner. */
static bool try_to_reap(pid_t thread)
{
	siginfo_t info = {};

	if (waitid(P_PID, thread, &info, WEXITED | WNOWAIT | WNOHANG | __WALL))
		return true;
	if (info.si_pid && info.si_code != CLD_TRAPPED)
		waitpid(thread, NULL, __WALL | WNOHANG);
	return info.si_pid;
}

void reaper_sweep(void)
{
	struct dying *dying, *next;

	mutex_lock(&lock);
	list_for_each_entry_safe(dying, next, &all_dying, link) {
		if (!try_to_reap(dying->thread))
			continue;
		list_del(&dying->link);
		free(dying);
	}
	if (!list_empty(&all_dying))
		tick_within(SWEEP_MS);
	mutex_unlock(&lock);
}
