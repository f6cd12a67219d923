// SPDX-License-Identifier: GPL-2.0
/* Runs the shmgc command, and captures what it prints. */
#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "command.h"

char *printed, *complained;
void (*before_command)(void);

pid_t start_command(const char *const *words, int input, int output, int errors)
{
	pid_t child = fork();
	int program;

	CHECK(child >= 0);
	if (child)
		return child;
	/* A descriptor still works for a user who cannot reach the directory. */
	program = open(built_file("shmgc"), O_RDONLY | O_CLOEXEC);
	CHECK(program >= 0);
	CHECK(dup2(input, 0) == 0 && dup2(output, 1) == 1 &&
	      dup2(errors, 2) == 2);
	/* The leak checker needs ptrace, which it cannot share with shmgcd. */
	CHECK(!setenv("ASAN_OPTIONS", "detect_leaks=0", true));
	signal(SIGPIPE, SIG_DFL);
	if (before_command)
		before_command();
	CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	CHECK(!fexecve(program, (char *const *)words, environ));
	return -1;
}

static void take_text(char **text, int fd)
{
	off_t size = lseek(fd, 0, SEEK_END);

	free(*text);
	*text = calloc(1, size + 1);
	CHECK(*text && pread(fd, *text, size, 0) == size);
	close(fd);
}

void run_command(const char *file, int line, int status,
		 const char *const *words)
{
	int input = open("/dev/null", O_RDONLY | O_CLOEXEC);
	int output = memfd_create("output", MFD_CLOEXEC);
	int errors = memfd_create("errors", MFD_CLOEXEC), ending;
	pid_t child = start_command(words, input, output, errors);
	char what[64];

	CHECK_EQ(child, waitpid(child, &ending, 0));
	close(input);
	take_text(&printed, output);
	take_text(&complained, errors);
	snprintf(what, sizeof(what), "exit code %d, but its wait status is %#x",
		 status, ending);
	if (ending != W_EXITCODE(status, 0))
		output_failed(file, line, what);
	if (!status && *complained)
		output_failed(file, line, "success has no message");
}

static void show(const char *label, char *text)
{
	const char *line;

	while (text && *text && (line = strsep(&text, "\n")))
		fprintf(stderr, "# %s: %s\n", label, line);
}

void output_failed(const char *file, int line, const char *what)
{
	show("printed", printed);
	show("complained", complained);
	check_failed(file, line, what);
}

bool has_text(const char *text, const char *format, ...)
{
	char wanted[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(wanted, sizeof(wanted), format, args);
	va_end(args);
	return strstr(text, wanted);
}

void become_stranger(void)
{
	CHECK(!setgroups(0, NULL) && !setgid(STRANGER_ID) &&
	      !setuid(STRANGER_ID));
}
