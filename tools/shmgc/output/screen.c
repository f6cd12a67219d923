// SPDX-License-Identifier: MIT
/*
 * The full-screen display of shmgc top. Signal handlers restore the terminal
 * themselves, since the program may be blocked in a request to a stopped
 * shmgcd.
 */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "output/array.h"
#include "output/escape.h"
#include "output/fail.h"
#include "output/output.h"
#include "output/screen.h"
#include "output/units.h"

/* The alternate screen, with no cursor. */
#define ENTER "\033[?1049h\033[?25l"
#define LEAVE "\033[?25h\033[?1049l"

static const int interruptions[] = { SIGHUP,  SIGINT,  SIGQUIT,
				     SIGTERM, SIGALRM, SIGUSR1,
				     SIGUSR2, SIGABRT, SIGTSTP };

static volatile sig_atomic_t entered, has_keyboard;
static struct termios cooked;

bool is_screen(int fd)
{
	return isatty(fd) && strcmp(getenv("TERM") ?: "", "dumb") != 0;
}

static bool send_sequence(const char *sequence)
{
	return write(STDOUT_FILENO, sequence, strlen(sequence)) > 0;
}

static void take_terminal(void)
{
	struct termios keys;

	has_keyboard = !tcgetattr(STDIN_FILENO, &cooked);
	entered = true;
	keys = cooked;
	keys.c_lflag &= ~(ICANON | ECHO);
	keys.c_cc[VMIN] = 1;
	keys.c_cc[VTIME] = 0;
	if (has_keyboard)
		tcsetattr(STDIN_FILENO, TCSANOW, &keys);
	send_sequence(ENTER);
}

void screen_leave(void)
{
	if (!entered)
		return;
	send_sequence(LEAVE);
	if (has_keyboard)
		tcsetattr(STDIN_FILENO, TCSANOW, &cooked);
	entered = false;
}

/*
 * Restores the terminal, and lets the signal take its default action. If that
 * was a stop, the handler goes on afterwards, and takes the terminal again.
 */
static void on_interruption(int number)
{
	struct sigaction usual = { .sa_handler = SIG_DFL }, ours;
	bool was_entered = entered;
	int saved = errno;

	screen_leave();
	sigaction(number, &usual, &ours);
	raise(number);
	sigaction(number, &ours, NULL);
	if (was_entered)
		take_terminal();
	errno = saved;
}

/* The signal interrupts ppoll(), which is enough to have the screen drawn again. */
static void on_resize(int number __attribute__((unused)))
{
}

static void handle(int number, void (*handler)(int number))
{
	struct sigaction action = { .sa_handler = handler,
				    .sa_flags = SA_RESTART | SA_NODEFER };
	struct sigaction old;

	if (!sigaction(number, NULL, &old) && old.sa_handler != SIG_IGN)
		sigaction(number, &action, NULL);
}

void screen_enter(void)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(interruptions); i++)
		handle(interruptions[i], on_interruption);
	handle(SIGWINCH, on_resize);
	/* Buffer fully, so that a frame is one write. */
	setvbuf(stdout, NULL, _IOFBF, 0);
	take_terminal();
}

/*
 * The last column stays empty. The cursor would stay on a character there, and
 * erasing the rest of the line would erase that character too.
 */
static void draw(const char *text)
{
	char *copy = must(strdup(text)), *rest = copy, *line;
	struct winsize window = {};
	size_t width;
	int row;

	ioctl(STDOUT_FILENO, TIOCGWINSZ, &window);
	for (row = 1; row <= (window.ws_row ?: 24); row++) {
		line = strsep(&rest, "\n") ?: "";
		width = (window.ws_col ?: 80) - 1;
		printf("\033[%dH%.*s\033[K", row,
		       (int)fit_columns(line, &width), line);
	}
	free(copy);
	output_flush();
}

static bool wants_to_quit(void)
{
	char keys[64];
	ssize_t count = read(STDIN_FILENO, keys, sizeof(keys));

	if (count <= 0)
		return !count || errno != EAGAIN;
	return memchr(keys, 'q', count) || memchr(keys, 'Q', count);
}

bool screen_show(const char *text, uint64_t until)
{
	struct pollfd keyboard = { .fd = STDIN_FILENO, .events = POLLIN };
	struct timespec left;
	uint64_t now;
	int ready;

	do {
		draw(text);
		now = now_ns();
		left = to_timespec(now < until ? until - now : 0);
		ready = ppoll(&keyboard, has_keyboard, &left, NULL);
		if (ready > 0 && wants_to_quit())
			return false;
	} while (ready && now < until);
	return true;
}
