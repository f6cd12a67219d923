// SPDX-License-Identifier: MIT
/* The shmgc program: it reads the command line, runs one command and prints its output. */
#include <errno.h>
#include <fcntl.h>
#include <locale.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "options.h"
#include "output/fail.h"
#include "output/output.h"

/*
 * If a standard descriptor were closed, a heap's descriptor could take its
 * number, and output would go to the heap. So /dev/null is opened there, in the
 * wrong direction, so that each use still fails.
 */
static void fill_closed_descriptors(void)
{
	int fd;

	for (fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0 &&
		    open("/dev/null", fd ? O_RDONLY : O_WRONLY) < 0)
			fail(status_of(errno), "cannot open /dev/null: %m");
}

int main(int argc, char **argv)
{
	enum status status;
	char **operands;

	fill_closed_descriptors();
	/* A limit on the size of files then gets a message, as a full disk does. */
	signal(SIGXFSZ, SIG_IGN);
	/* wcwidth() needs this locale. The output is UTF-8 in any locale. */
	setlocale(LC_CTYPE, "C.UTF-8");
	setvbuf(stderr, NULL, _IOLBF, 0);
	status = parse_arguments(argc, argv, &operands)->run(operands);
	output_flush();
	return status;
}
