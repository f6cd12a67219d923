// SPDX-License-Identifier: MIT
/* shmgc keep: restoring the listed heaps, and saving them when told to stop. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "commands/keep.h"
#include "keep/host.h"
#include "keep/kept.h"
#include "keep/list.h"
#include "keep/store.h"
#include "output/fail.h"
#include "output/notify.h"

static struct kept *heaps;
static size_t nr_heaps;

static void note_listed(const char *name)
{
	size_t i;

	for (i = 0; i < nr_heaps && strcmp(heaps[i].name, name) != 0; i++)
		;
	if (i == nr_heaps) {
		heaps = must(reallocarray(heaps, ++nr_heaps, sizeof(*heaps)));
		heaps[i] = (struct kept){ .name = must(strdup(name)) };
	}
	heaps[i].is_listed = true;
}

/* A list with a fault can add heaps but drops none, as the bad line may be theirs. */
static enum status load_list(const char *path)
{
	size_t count = 0, i;
	enum status status;

	for (i = 0; i < nr_heaps; i++)
		heaps[i].is_listed = false;
	status = read_list(path, note_listed);
	if (status)
		return status == STATUS_NOT_FOUND && !nr_heaps ? STATUS_OK :
								 status;
	for (i = 0; i < nr_heaps; i++) {
		if (heaps[i].is_listed) {
			heaps[count++] = heaps[i];
			continue;
		}
		complain("heap \"%s\" is no longer listed; its files stay",
			 heaps[i].name);
		free(heaps[i].name);
	}
	nr_heaps = count;
	return STATUS_OK;
}

static void take_over(const char *list)
{
	bool list_is_bad = load_list(list);
	size_t failures = 0, i;

	for (i = 0; i < nr_heaps; i++) {
		notify("STATUS=Restoring heap %zu of %zu", i + 1, nr_heaps);
		failures += !!kept_take_over(&heaps[i]);
	}
	notify(NOTIFY_READY "\nSTATUS=Heaps listed: %zu; not restored: %zu%s",
	       nr_heaps, failures, list_is_bad ? "; the list has faults" : "");
}

static enum status save_all(const char *list)
{
	enum status status = STATUS_OK, list_status, result;
	size_t failures = 0, i;

	notify("STOPPING=1");
	list_status = load_list(list);
	for (i = 0; i < nr_heaps; i++) {
		notify("STATUS=Saving heap %zu of %zu", i + 1, nr_heaps);
		result = kept_save(&heaps[i]);
		failures += !!result;
		status = status ?: result;
	}
	notify("STATUS=Heaps listed: %zu; not saved: %zu", nr_heaps, failures);
	return status ?: list_status;
}

/* The signals stay blocked in the children too, so none cuts a save short. */
static int watch_signals(void)
{
	sigset_t set;
	int fd;

	signal(SIGPIPE, SIG_IGN);
	signal(SIGCHLD, SIG_DFL);
	sigemptyset(&set);
	sigaddset(&set, SIGHUP);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGQUIT);
	sigaddset(&set, SIGTERM);
	sigprocmask(SIG_BLOCK, &set, NULL);
	fd = signalfd(-1, &set, SFD_CLOEXEC);
	if (fd < 0)
		fail(status_of(errno), "cannot watch for signals: %m");
	return fd;
}

static int next_signal(int signals)
{
	struct signalfd_siginfo info;

	do
		host_wait(signals);
	while (read(signals, &info, sizeof(info)) < 0);
	return (int)info.ssi_signo;
}

static enum status keep(char **operands)
{
	int signals = watch_signals();

	host_hold();
	/* Each heap is restored as checked or not, as it was. */
	unsetenv("SHMGC_CHECK");
	notify_init();
	store_open(operands[1]);
	take_over(operands[0]);
	while (next_signal(signals) == SIGHUP) {
		notify("RELOADING=1");
		take_over(operands[0]);
	}
	return save_all(operands[0]);
}

const struct command keep_command = {
	.name = "keep",
	.operands = "FILE DIRECTORY",
	.least = 2,
	.most = 2,
	.summary = "Restore the listed heaps, and save them at SIGTERM",
	.details =
		"FILE has a heap's name on each line. SIGHUP reads it again.\n"
		"The heaps are saved in DIRECTORY, with their owners, modes and settings.\n",
	.run = keep,
};
