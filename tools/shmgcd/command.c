// SPDX-License-Identifier: GPL-2.0
/*
 * Serving one command and its children. The process that was started only waits: the
 * server and the command are its children.
 */
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>

#include "command.h"
#include "launch/listener.h"
#include "launch/relay.h"
#include "launch/status.h"
#include "launch/temporary.h"
#include "server.h"
#include "shmgcd_abi.h"

/* What shmgcd was given and has changed, for the command to start with. */
static sigset_t given_mask;
static sighandler_t given_sigchld;

static void block_signals(void)
{
	sigset_t all;

	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &given_mask);
	given_sigchld = signal(SIGCHLD, SIG_DFL);
}

/*
 * The server keeps every signal blocked, so that one to the whole cgroup leaves it
 * there for as long as the command needs it. A sanitizer must still see its faults.
 */
static void unblock_faults(void)
{
	sigset_t faults;

	sigemptyset(&faults);
	sigaddset(&faults, SIGSEGV);
	sigaddset(&faults, SIGBUS);
	sigprocmask(SIG_UNBLOCK, &faults, NULL);
}

/* @link is a socket to the parent, which waits for a byte, and closes it at the end. */
static _Noreturn void be_server(const struct temporary_socket *socket, int link)
{
	int error;

	/* A SIGSTOP to the job must not catch the server with a thread paused. */
	setpgid(0, 0);
	unblock_faults();
	error = listener_start(socket->fd);
	error = error ?: server_init(link);
	error = error ?: server_admit(socket->fd);
	if (error)
		warnx("cannot serve: %s", strerror(-error));
	else if (write(link, "", 1) == 1)
		server_run();
	temporary_remove(socket);
	exit(error ? EXIT_OWN : EXIT_SUCCESS);
}

/* Forks, and gives each process its end of a new pair of sockets in *@link. */
static pid_t fork_linked(int *link)
{
	int ends[2];
	pid_t pid;

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
		return -1;
	pid = fork();
	*link = ends[!pid];
	close(ends[!!pid]);
	return pid;
}

/*
 * Forks the server, which exits once *@link is closed. It must not be the command's
 * parent, or its waits as a tracer could take the command's exit status.
 */
static pid_t start_server(const struct temporary_socket *socket, int *link)
{
	pid_t server = fork_linked(link);
	char ready;

	if (server < 0) {
		warn("cannot start the server");
		return -1;
	}
	if (!server)
		be_server(socket, *link);
	close(socket->fd);
	return read(*link, &ready, 1) == 1 ? server : -1;
}

static _Noreturn void exec_command(char **command, const char *path,
				   pid_t server)
{
	char number[16];

	snprintf(number, sizeof(number), "%d", server);
	if (setenv(SHMGCD_SOCKET_VARIABLE, path, true) ||
	    setenv("SHMGCD_PID", number, true))
		err(EXIT_OWN, "cannot set the environment");
	signal(SIGCHLD, given_sigchld);
	sigprocmask(SIG_SETMASK, &given_mask, NULL);
	execvp(command[0], command);
	err(errno == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN, "cannot run %s",
	    command[0]);
}

static int run_child(char **command, char **argv, const char *path,
		     pid_t server)
{
	int link;
	pid_t child = fork_linked(&link);
	char go;

	if (child < 0) {
		warn("cannot start %s", command[0]);
		return EXIT_OWN;
	}
	if (!child && read(link, &go, 1) != 1)
		_exit(EXIT_OWN);
	if (!child)
		exec_command(command, path, server);
	relay_start(child, argv);
	send(link, "", 1, MSG_NOSIGNAL);
	close(link);
	return relay_run();
}

static int serve_command(char **command, char **argv,
			 const struct temporary_socket *socket)
{
	int link, status, server_status;
	pid_t server = start_server(socket, &link);

	if (server < 0)
		return EXIT_OWN;
	status = run_child(command, argv, socket->path, server);
	close(link);
	if (waitpid(server, &server_status, 0) == server && !server_status)
		return status;
	warnx("the server ended before %s did", command[0]);
	return status ?: EXIT_OWN;
}

int run_command(char **command, char **argv)
{
	struct temporary_socket socket;
	int status;

	block_signals();
	temporary_create(&socket, SOCK_SEQPACKET);
	status = serve_command(command, argv, &socket);
	temporary_remove(&socket);
	return status;
}
