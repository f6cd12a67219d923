// SPDX-License-Identifier: GPL-2.0
/*
 * The command line. shmgcd serves either one command and its children, or all who
 * connect to a given socket.
 */
#include <err.h>
#include <fcntl.h>
#include <getopt.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "../shmgc/output/units.h"
#include "gc/gc.h"
#include "server.h"
#include "shmgcd_abi.h"

/* The exit statuses that env(1) and timeout(1) use. */
enum {
	EXIT_OWN = 125,
	EXIT_CANNOT_RUN = 126,
	EXIT_NOT_FOUND = 127
};

static const char usage[] =
	"usage: shmgcd [--LIMIT N]... -- COMMAND [ARGUMENT]...\n"
	"       shmgcd [--LIMIT N]... --socket PATH\n"
	"       shmgcd --help | --version\n"
	"\n"
	"Hosts the shmgc collector in a process, in place of the kernel module.\n"
	"The first form serves COMMAND and its children, and exits as it does.\n"
	"The second serves every process that has " SHMGCD_SOCKET_VARIABLE
	"=PATH, until SIGTERM.\n"
	"\n"
	"The limits, and their values. Sizes may be written like 512M or 1.5GiB.\n";

static const int stop_signals[] = { SIGHUP, SIGINT, SIGQUIT, SIGTERM };

/* Blocks the signals that end a program, and returns them as a set. */
static sigset_t block_stop_signals(sigset_t *old)
{
	sigset_t set;
	size_t i;

	sigemptyset(&set);
	for (i = 0; i < ARRAY_SIZE(stop_signals); i++)
		sigaddset(&set, stop_signals[i]);
	sigprocmask(SIG_BLOCK, &set, old);
	return set;
}

/* Reports a failure without exiting, so that the caller can clean up. */
static int listen_at(const char *path)
{
	int listener = server_listen(path);

	if (listener == -EADDRINUSE)
		warnx("%s is in use; stop the shmgcd that is there, or choose another path",
		      path);
	else if (listener < 0)
		warnx("cannot listen at %s: %s", path, strerror(-listener));
	return listener;
}

static int run_server(int listener, int stop_fd, const char *path)
{
	int error = -server_run(listener, stop_fd);

	unlink(path);
	if (error)
		warnx("cannot serve: %s", strerror(error));
	return error ? EXIT_OWN : EXIT_SUCCESS;
}

static int run_service(const char *path)
{
	sigset_t stop = block_stop_signals(NULL);
	int stop_fd = signalfd(-1, &stop, SFD_CLOEXEC), listener;

	if (stop_fd < 0)
		err(EXIT_OWN, "cannot watch for signals");
	listener = listen_at(path);
	return listener < 0 ? EXIT_OWN : run_server(listener, stop_fd, path);
}

/*
 * Forks the server, which exits once *@stop_fd is closed. It must not be the
 * command's parent, or its waits as a tracer could take the command's exit status.
 */
static pid_t start_server(const char *directory, const char *path, int *stop_fd)
{
	int listener = listen_at(path), ends[2], ready[2], status;
	pid_t server;

	if (listener < 0)
		return -1;
	server = pipe2(ends, O_CLOEXEC) || pipe2(ready, O_CLOEXEC) ? -1 :
								     fork();
	if (server < 0) {
		warn("cannot start the server");
		return -1;
	}
	if (!server) {
		/* The terminal's signals are for the command. */
		setpgid(0, 0);
		close(ends[1]);
		/*
		 * SO_PEERCRED shows clients the last process that called listen().
		 */
		if (listen(listener, SOMAXCONN) || write(ready[1], "", 1) != 1)
			err(EXIT_OWN, "cannot listen at %s", path);
		status = run_server(listener, ends[0], path);
		rmdir(directory);
		exit(status);
	}
	close(listener);
	close(ends[0]);
	close(ready[1]);
	*stop_fd = ends[1];
	return read(ready[0], &status, 1) == 1 ? server : -1;
}

static void exec_command(char **command, const char *path, pid_t server)
{
	char number[16];

	snprintf(number, sizeof(number), "%d", server);
	if (setenv(SHMGCD_SOCKET_VARIABLE, path, true) ||
	    setenv("SHMGCD_PID", number, true))
		err(EXIT_OWN, "cannot set the environment");
	execvp(command[0], command);
	err(errno == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN, "cannot run %s",
	    command[0]);
}

/* Passes signals on to the command, except the terminal's, which it gets anyway. */
static int wait_for_command(pid_t child, const sigset_t *signals)
{
	siginfo_t info;
	int status;

	while (waitpid(child, &status, WNOHANG) != child)
		if (sigwaitinfo(signals, &info) > 0 &&
		    info.si_signo != SIGCHLD && info.si_code != SI_KERNEL)
			kill(child, info.si_signo);
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

static int serve_command(char **command, const char *directory,
			 const char *path)
{
	sigset_t old, signals = block_stop_signals(&old);
	int stop_fd, status = EXIT_OWN, server_status;
	pid_t server, child;

	signal(SIGCHLD, SIG_DFL);
	sigaddset(&signals, SIGCHLD);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	server = start_server(directory, path, &stop_fd);
	if (server < 0)
		return EXIT_OWN;
	child = fork();
	if (!child) {
		sigprocmask(SIG_SETMASK, &old, NULL);
		exec_command(command, path, server);
	}
	if (child < 0)
		warn("cannot start %s", command[0]);
	else
		status = wait_for_command(child, &signals);

	close(stop_fd);
	if (waitpid(server, &server_status, 0) == server && !server_status)
		return status;
	warnx("the server ended before %s did", command[0]);
	return status ?: EXIT_OWN;
}

static int run_command(char **command)
{
	const char *temporary = getenv("TMPDIR");
	char directory[PATH_MAX], path[PATH_MAX + 8];
	int status;

	if (!temporary || temporary[0] != '/')
		temporary = "/tmp";
	snprintf(directory, sizeof(directory), "%s/shmgcd.XXXXXX", temporary);
	/* The command's children may change their user. */
	if (!mkdtemp(directory) || chmod(directory, 0711))
		err(EXIT_OWN, "cannot make a directory in %s", temporary);
	snprintf(path, sizeof(path), "%s/socket", directory);
	status = serve_command(command, directory, path);
	unlink(path);
	rmdir(directory);
	return status;
}

static int finish_output(void)
{
	if (fflush(stdout) || ferror(stdout))
		err(EXIT_OWN, "cannot write to standard output");
	return EXIT_SUCCESS;
}

static bool is_size(const struct gc_limit *limit)
{
	return strstr(limit->name, "_bytes");
}

static int show_usage(FILE *to)
{
	int i;

	fputs(usage, to);
	for (i = 0; i < GC_NR_LIMITS; i++) {
		fprintf(to, "  --%-16s %llu", gc_limits[i].name,
			gc_limits[i].value);
		if (is_size(&gc_limits[i]))
			fprintf(to, " (%s)",
				format_size(gc_limits[i].value).text);
		fputc('\n', to);
	}
	return to == stderr ? EXIT_OWN : finish_output();
}

static int show_version(void)
{
	puts("shmgcd " RELEASE);
	return finish_output();
}

static void set_limit(struct gc_limit *limit, const char *text)
{
	uint64_t value = 0;
	const char *fault = is_size(limit) ? parse_size(text, &value) :
					     parse_count(text, &value);

	if (!fault && !gc_limit_set(limit, value))
		return;
	fault = fault ?: "is out of range";
	if (is_size(limit))
		errx(EXIT_OWN, "--%s: \"%s\" %s; it goes from %s to %s",
		     limit->name, text, fault, format_size(limit->least).text,
		     format_size(limit->most).text);
	errx(EXIT_OWN, "--%s: \"%s\" %s; it goes from %llu to %llu",
	     limit->name, text, fault, limit->least, limit->most);
}

int main(int argc, char **argv)
{
	struct option options[GC_NR_LIMITS + 4] = {
		[GC_NR_LIMITS] = { "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ "socket", required_argument, NULL, 's' },
	};
	const char *path = NULL;
	int option, i;

	for (i = 0; i < GC_NR_LIMITS; i++)
		options[i] = (struct option){ gc_limits[i].name,
					      required_argument, NULL, i };
	while ((option = getopt_long(argc, argv, "+hV", options, NULL)) != -1) {
		if (option == 's')
			path = optarg;
		else if (option == 'V')
			return show_version();
		else if (option < GC_NR_LIMITS)
			set_limit(&gc_limits[option], optarg);
		else
			return show_usage(option == 'h' ? stdout : stderr);
	}
	if (!path == !argv[optind] || (path && !*path))
		return show_usage(stderr);
	return path ? run_service(path) : run_command(&argv[optind]);
}
