// SPDX-License-Identifier: MIT
/*
 * The progress bar. A thread of its own draws it, since most long work is a
 * single blocking call.
 */
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "output/progress.h"
#include "output/screen.h"
#include "output/units.h"

#define FIRST_FRAME_NS 250000000
#define FRAME_NS 100000000
#define BAR_WIDTH 30
#define BLOCK_WIDTH 5

static const char *_Atomic stage;
static _Atomic uint64_t work_done, work_total;
static bool running;
static pthread_t painter;
static sem_t ended;

static void fill(char *bar, char *percent, size_t size, unsigned int frame)
{
	const int travel = BAR_WIDTH - BLOCK_WIDTH;
	uint64_t done = work_done, total = work_total;
	double fraction;

	memset(bar, ' ', BAR_WIDTH);
	if (!total) {
		memset(bar + travel - abs((int)(frame % (2 * travel)) - travel),
		       '#', BLOCK_WIDTH);
		return;
	}
	fraction = done < total ? (double)done / total : 1;
	memset(bar, '#', (size_t)(fraction * BAR_WIDTH));
	snprintf(percent, size, "%d%% ", (int)(fraction * 100));
}

/* A line that wrapped could not be drawn over, so it is cut. */
static void draw(unsigned int frame, uint64_t elapsed)
{
	char bar[BAR_WIDTH + 1] = "", percent[16] = "", line[128];
	struct winsize window = {};

	fill(bar, percent, sizeof(percent), frame);
	snprintf(line, sizeof(line), "%s [%s] %s%.1fs", stage, bar, percent,
		 elapsed / 1e9);
	ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
	dprintf(STDERR_FILENO, "\r%.*s\033[K", window.ws_col - 1, line);
}

static bool ends_within(uint64_t ns)
{
	struct timespec until = to_timespec(now_ns() + ns);

	return !TEMP_FAILURE_RETRY(
		sem_clockwait(&ended, CLOCK_MONOTONIC, &until));
}

/* A job in the background must not draw over the shell's line. */
static bool is_in_background(void)
{
	pid_t foreground = tcgetpgrp(STDERR_FILENO);

	return foreground > 0 && foreground != getpgrp();
}

static void *paint(void *unused)
{
	uint64_t start = now_ns();
	unsigned int frames = 0;

	while (!ends_within(frames ? FRAME_NS : FIRST_FRAME_NS))
		if (!is_in_background())
			draw(frames++, now_ns() - start);
	if (frames && !is_in_background())
		dprintf(STDERR_FILENO, "\r\033[K");
	return unused;
}

void progress_begin(const char *label)
{
	progress_set(0, 0);
	stage = label;
	if (!running && is_screen(STDERR_FILENO))
		running = !sem_init(&ended, 0, 0) &&
			  !pthread_create(&painter, NULL, paint, NULL);
}

void progress_set(uint64_t done, uint64_t total)
{
	atomic_store_explicit(&work_done, done, memory_order_relaxed);
	atomic_store_explicit(&work_total, total, memory_order_relaxed);
}

void progress_end(void)
{
	if (!running)
		return;
	sem_post(&ended);
	pthread_join(painter, NULL);
	running = false;
}
