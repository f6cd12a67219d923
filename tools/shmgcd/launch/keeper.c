// SPDX-License-Identifier: GPL-2.0
/*
 * Only a client can restore a heap, so shmgcd runs the command that also keeps the
 * module's heaps, and acts as its service manager. The keeper has a socket of its own,
 * and so is served while other clients wait.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../shmgc/output/notify.h"
#include "launch/keeper.h"
#include "launch/listener.h"
#include "launch/status.h"
#include "launch/temporary.h"
#include "shmgcd_abi.h"

#define PROGRAM "shmgc"

/*
 * Makes a socket that only the holders of *@path_fd can reach, and that no cleaner of
 * temporary files can remove. It sets @variable to the path that they use.
 */
static int make_unnamed(int type, const char *variable, int *path_fd)
{
	struct temporary_socket socket;
	char path[32];

	temporary_create(&socket, type);
	*path_fd = open(socket.path, O_PATH | O_CLOEXEC);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", *path_fd);
	if (*path_fd < 0 || setenv(variable, path, true)) {
		warn("cannot make a socket for " PROGRAM);
		temporary_remove(&socket);
		exit(EXIT_OWN);
	}
	temporary_remove(&socket);
	return socket.fd;
}

/* The program beside shmgcd is of the same release. Failing that, PATH is searched. */
static void find_program(char *path)
{
	char *slash = NULL;

	if (readlink("/proc/self/exe", path, PATH_MAX - sizeof(PROGRAM)) > 0)
		slash = strrchr(path, '/');
	if (slash)
		memcpy(slash + 1, PROGRAM, sizeof(PROGRAM));
	if (!slash || access(path, X_OK))
		memcpy(path, PROGRAM, sizeof(PROGRAM));
}

void keeper_init(struct keeper *keeper)
{
	int error;

	find_program(keeper->program);
	keeper->listener = make_unnamed(SOCK_SEQPACKET, SHMGCD_SOCKET_VARIABLE,
					&keeper->paths[0]);
	keeper->news = make_unnamed(SOCK_DGRAM, NOTIFY_VARIABLE,
				    &keeper->paths[1]);
	error = listener_start(keeper->listener);
	if (error)
		errx(EXIT_OWN, "cannot listen: %s", strerror(-error));
}

static int spawn(struct keeper *keeper)
{
	const char *const words[] = {
		PROGRAM, "keep", "--", keeper->list, keeper->directory, NULL
	};
	posix_spawn_file_actions_t actions;
	int error = posix_spawn_file_actions_init(&actions), i;

	if (error)
		return error;
	/* Duplicating a descriptor onto itself keeps it open across the exec. */
	for (i = 0; i < 2 && !error; i++)
		error = posix_spawn_file_actions_adddup2(
			&actions, keeper->paths[i], keeper->paths[i]);
	error = error ?:
			posix_spawnp(&keeper->pid, keeper->program, &actions,
				     NULL, (char **)words, environ);
	posix_spawn_file_actions_destroy(&actions);
	return error;
}

bool keeper_start(struct keeper *keeper)
{
	int error = spawn(keeper);

	if (!error) {
		keeper->pidfd = syscall(SYS_pidfd_open, keeper->pid, 0);
		if (keeper->pidfd >= 0)
			return true;
		error = errno;
		kill(keeper->pid, SIGKILL);
		waitpid(keeper->pid, NULL, 0);
	}
	keeper->pid = 0;
	warnx("cannot run %s, which --keep needs: %s", keeper->program,
	      strerror(error));
	return false;
}

bool keeper_has_ended(struct keeper *keeper, bool *succeeded)
{
	int status = -1;

	if (!keeper->pid || !waitpid(keeper->pid, &status, WNOHANG))
		return false;
	if (WIFSIGNALED(status))
		warnx("\"" PROGRAM " keep\" was ended by a signal: %s",
		      strsignal(WTERMSIG(status)));
	close(keeper->pidfd);
	keeper->pid = 0;
	*succeeded = !status;
	return true;
}
