// SPDX-License-Identifier: GPL-2.0
/*
 * A signal does not say whether it was sent to one process, or to a whole process group
 * or cgroup. A witness is an idle child that nobody has a reason to signal alone. So
 * whatever reaches it has reached the processes around it too.
 */
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../shmgc/output/units.h"
#include "base/task.h"
#include "launch/witness.h"

#define NAME "(signals)"
#define WATCH_MS 50
#define ANSWER_MS 100

/* A process whose state cannot be read counts as stopped. */
static bool is_stopped(pid_t pid)
{
	char state[2];

	read_stat_field(pid, STAT_STATE, state, sizeof(state));
	return !*state || *state == 'T' || *state == 't';
}

/* "pkill shmgcd" must miss the witness, or the command would not get that signal. */
static void change_name(char **title)
{
	size_t room = strlen(title[0]);
	char **word;

	for (word = title; *word; word++)
		memset(*word, 0, strlen(*word));
	memcpy(title[0], NAME, room < strlen(NAME) ? room : strlen(NAME));
	prctl(PR_SET_NAME, NAME);
}

static void report(int fd, int number, pid_t sender)
{
	struct sighting sighting = { number, sender, now_ns() };

	if (send(fd, &sighting, sizeof(sighting), 0) < 0)
		_exit(0);
}

/*
 * The parent's messages are a pid to watch, or 0 for a question. A stopped command runs
 * for a moment when the server traces it, so it must be seen running twice in a row.
 */
static _Noreturn void observe(int fd, int signals)
{
	struct pollfd events[] = { { fd, POLLIN, 0 }, { signals, POLLIN, 0 } };
	struct signalfd_siginfo info;
	int times_running = 0;
	pid_t watched = 0;
	bool asked;

	for (;;) {
		if (!poll(events, 2, watched ? WATCH_MS : -1)) {
			times_running = is_stopped(watched) ? 0 :
							      times_running + 1;
			if (times_running >= 2)
				kill(getppid(), SIGCONT);
		}
		asked = events[0].revents;
		if (asked && recv(fd, &watched, sizeof(watched), 0) <= 0)
			_exit(0);
		while (read(signals, &info, sizeof(info)) > 0)
			report(fd, info.ssi_signo, info.ssi_pid);
		if (asked && !watched)
			report(fd, 0, 0);
	}
}

void witness_start(struct witness *witness, bool apart, char **title)
{
	sigset_t all;
	int ends[2], signals;
	pid_t pid;

	sigfillset(&all);
	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends))
		return;
	pid = fork();
	if (!pid) {
		change_name(title);
		dup2(ends[1], 0);
		syscall(SYS_close_range, 1, ~0U, 0);
		signals = signalfd(-1, &all, SFD_NONBLOCK);
		if (signals < 0)
			_exit(0);
		observe(0, signals);
	}
	close(ends[1]);
	if (pid < 0) {
		close(ends[0]);
		return;
	}
	if (apart)
		setpgid(pid, pid);
	*witness = (struct witness){ .pid = pid, .fd = ends[0] };
	/* The answer shows that it has changed its name. */
	witness_question(witness);
}

void witness_watch(const struct witness *witness, pid_t command)
{
	if (witness->pid)
		send(witness->fd, &command, sizeof(command), MSG_NOSIGNAL);
}

/* A SIGSTOP to the group stops the witness, and the SIGCONT may go only to shmgcd. */
static bool receive(const struct witness *witness, struct sighting *sighting)
{
	struct pollfd answered = { .fd = witness->fd, .events = POLLIN };

	while (!poll(&answered, 1, ANSWER_MS))
		if (is_stopped(witness->pid))
			kill(witness->pid, SIGCONT);
	return recv(witness->fd, sighting, sizeof(*sighting), 0) > 0 &&
	       sighting->number;
}

void witness_question(struct witness *witness)
{
	struct sighting sighting, *more;

	witness_watch(witness, 0);
	while (witness->pid && receive(witness, &sighting)) {
		more = reallocarray(witness->sightings, witness->count + 1,
				    sizeof(*more));
		if (!more)
			continue;
		more[witness->count++] = sighting;
		witness->sightings = more;
	}
}

void witness_end(struct witness *witness)
{
	if (!witness->pid)
		return;
	kill(witness->pid, SIGKILL);
	waitpid(witness->pid, NULL, 0);
	close(witness->fd);
	free(witness->sightings);
	*witness = (struct witness){};
}
