// SPDX-License-Identifier: GPL-2.0
/*
 * "shmgcd -- COMMAND" passes each signal that it gets on to the command, unless the
 * command has got it too. The command stays in shmgcd's process group, as a pipeline
 * needs, so that is so of the terminal's signals and of kill(-group). It is also so when
 * a service manager signals a whole cgroup. Witnesses show which signals those are.
 */
#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../shmgc/output/units.h"
#include "base/task.h"
#include "launch/relay.h"
#include "launch/witness.h"

#define BATCH 256
/* A sender that goes through a list of processes gets this long to reach a witness. */
#define GRACE_NS (SECOND / 100)
#define MAX_GRACES 20
/* A sighting that is this much older than a signal is not of that signal. */
#define STALE_NS SECOND

/* A command that has left shmgcd's process group gets only what APART gets. */
enum {
	IN_GROUP,
	APART,
	NR_WITNESSES
};

static struct witness witnesses[NR_WITNESSES];
static pid_t child;

void relay_start(pid_t command, char **title)
{
	child = command;
	witness_start(&witnesses[IN_GROUP], false, title);
	witness_start(&witnesses[APART], true, title);
}

static bool is_pending(int number)
{
	sigset_t pending;

	return !sigpending(&pending) && sigismember(&pending, number);
}

/* Whether the signal is news of shmgcd's own children, or its own doing. */
static bool is_own(const siginfo_t *info)
{
	if (info->si_signo == SIGCHLD && info->si_code > 0)
		return true;
	return info->si_code == SI_USER && info->si_pid &&
	       (info->si_pid == getpid() ||
		info->si_pid == witnesses[IN_GROUP].pid);
}

/* Waits for a signal, and takes the others that are pending. Returns how many. */
static size_t take_signals(siginfo_t *batch)
{
	static const struct timespec no_wait;
	const struct timespec *timeout = NULL;
	size_t count = 0;
	sigset_t all;

	sigfillset(&all);
	while (count < BATCH &&
	       sigtimedwait(&all, &batch[count], timeout) > 0) {
		count += !is_own(&batch[count]);
		timeout = &no_wait;
	}
	return count;
}

/* A sender that is still runnable may have been preempted halfway through its list. */
static void wait_for_sender(const siginfo_t *info)
{
	const struct timespec grace = to_timespec(GRACE_NS);
	char state[2] = "R";
	int i;

	for (i = 0; i < MAX_GRACES && *state == 'R'; i++) {
		nanosleep(&grace, NULL);
		read_stat_field(info->si_pid, STAT_STATE, state, sizeof(state));
	}
}

/*
 * Whether @witness has seen this signal. It uses up one sighting of a real-time signal,
 * but all of any other, since those merge while they are pending.
 */
static bool claim_sighting(struct witness *witness, const siginfo_t *info,
			   uint64_t taken_at)
{
	struct sighting *sighting;
	bool seen = false;
	size_t i;

	for (i = 0; i < witness->count; i++) {
		sighting = &witness->sightings[i];
		if (sighting->number != info->si_signo ||
		    sighting->sender != info->si_pid ||
		    sighting->time + STALE_NS < taken_at)
			continue;
		sighting->number = 0;
		seen = true;
		if (info->si_signo >= SIGRTMIN)
			break;
	}
	return seen;
}

/* Keeps only the sightings of signals that shmgcd has yet to take. */
static void drop_sightings(struct witness *witness)
{
	size_t kept = 0, i;

	for (i = 0; i < witness->count; i++)
		if (witness->sightings[i].number &&
		    is_pending(witness->sightings[i].number))
			witness->sightings[kept++] = witness->sightings[i];
	witness->count = kept;
}

/* SIGCONT and the signals that stop a process cancel each other while pending. */
static bool is_cancelled(int number)
{
	if (number == SIGTSTP || number == SIGTTIN || number == SIGTTOU)
		return is_pending(SIGCONT);
	return number == SIGCONT &&
	       (is_pending(SIGTSTP) || is_pending(SIGTTIN) ||
		is_pending(SIGTTOU));
}

/* The kernel lets a queued signal be sent on whole, with its value and its sender. */
static void pass_on(const siginfo_t *info)
{
	if (syscall(SYS_rt_sigqueueinfo, child, info->si_signo, info))
		kill(child, info->si_signo);
}

static void relay_signals(void)
{
	static siginfo_t batch[BATCH];
	size_t count = take_signals(batch), i;
	uint64_t taken_at = now_ns();
	struct witness *witness;

	if (!count)
		return;
	if (batch[count - 1].si_code == SI_USER ||
	    batch[count - 1].si_code == SI_QUEUE)
		wait_for_sender(&batch[count - 1]);
	for (i = 0; i < NR_WITNESSES; i++)
		witness_question(&witnesses[i]);
	witness = &witnesses[getpgid(child) == getpgrp() ? IN_GROUP : APART];
	for (i = 0; i < count; i++)
		if (!claim_sighting(witness, &batch[i], taken_at) &&
		    !is_cancelled(batch[i].si_signo))
			pass_on(&batch[i]);
	for (i = 0; i < NR_WITNESSES; i++)
		drop_sightings(&witnesses[i]);
}

/*
 * Stops as the command has, so that a shell sees its job stop. If someone continues the
 * command alone, the witness continues shmgcd.
 */
static void stop_too(int number)
{
	sigset_t set;

	if (is_pending(SIGCONT))
		return;
	sigemptyset(&set);
	sigaddset(&set, number);
	signal(number, SIG_DFL);
	witness_watch(&witnesses[IN_GROUP], child);
	kill(getpid(), number);
	sigprocmask(SIG_UNBLOCK, &set, NULL);
	sigprocmask(SIG_BLOCK, &set, NULL);
	witness_question(&witnesses[IN_GROUP]);
}

int relay_run(void)
{
	int status = 0, i;

	for (;;) {
		if (waitpid(child, &status, WNOHANG | WUNTRACED) != child)
			relay_signals();
		else if (WIFSTOPPED(status))
			stop_too(WSTOPSIG(status));
		else
			break;
	}
	for (i = 0; i < NR_WITNESSES; i++)
		witness_end(&witnesses[i]);
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
