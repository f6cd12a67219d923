// SPDX-License-Identifier: GPL-2.0
/* Controls fault injection in the debug kernel and in the sanitized shmgcd. */
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "faults.h"
#include "heap.h"

#define DEBUGFS "/sys/kernel/debug/"
#define SLAB "failslab"
#define PAGE "fail_page_alloc"

/* The debug guest has no other module, and no KASLR. */
#define MODULES_START 0xffffffffa0000000
#define MODULES_END 0xffffffffff000000

#define KTHREADD 2
#define MAX_TASKS 256

/*
 * The page shared with the sanitized shmgcd, or NULL if the kernel injects the
 * faults.
 */
static struct fault_board *board;

/* The open fail-nth files, so that reading them needs no allocation. */
static int countdowns[MAX_TASKS], nr_countdowns;

static void set(const char *injector, const char *name, unsigned long value)
{
	char path[128], text[32];

	snprintf(path, sizeof(path), DEBUGFS "%s/%s", injector, name);
	snprintf(text, sizeof(text), "%lu", value);
	write_file(path, text);
}

static void set_both(const char *name, unsigned long value)
{
	set(SLAB, name, value);
	set(PAGE, name, value);
}

static unsigned long get(const char *injector, const char *name)
{
	const char *text = read_line(DEBUGFS "%s/%s", injector, name);

	CHECK(text);
	return strtoul(text, NULL, 0);
}

void faults_spare(const char *function)
{
	FILE *symbols = fopen("/proc/kallsyms", "re");
	char line[512], wanted[128];

	CHECK(symbols);
	snprintf(wanted, sizeof(wanted), " %s\n", function);
	do {
		CHECK(fgets(line, sizeof(line), symbols));
	} while (!strstr(line, wanted));
	set_both("reject-start", strtoul(line, NULL, 16));
	CHECK(fgets(line, sizeof(line), symbols));
	set_both("reject-end", strtoul(line, NULL, 16));
	fclose(symbols);
}

/*
 * kmemleak tracks each allocation with one of its own, which would double the
 * number to fail in turn.
 */
void faults_spare_kmemleak(void)
{
	faults_spare("kmemleak_alloc");
}

static void reset_kernel(void)
{
	set_both("probability", 0);
	set_both("verbose", 0);
	set_both("task-filter", 1);
	set_both("ignore-gfp-wait", 0);
	set(PAGE, "ignore-gfp-highmem", 0);
	set(PAGE, "min-order", 0);
	set_both("require-start", MODULES_START);
	set_both("require-end", MODULES_END);
	if (!get(SLAB, "reject-end"))
		faults_spare_kmemleak();
	/*
	 * fail-nth would count copies to and from user space too. No stack
	 * passes this filter.
	 */
	set("fail_usercopy", "require-end", 0);
	set("fail_usercopy", "stacktrace-depth", 0);
}

static bool is_board(const char *path)
{
	char target[64] = "";

	return readlink(path, target, sizeof(target) - 1) > 0 &&
	       strstr(target, "/memfd:" FAULT_BOARD);
}

static void map_board(void)
{
	char pattern[64];
	glob_t files;

	snprintf(pattern, sizeof(pattern), "/proc/%d/fd/*", shmgcd_pid());
	CHECK(!glob(pattern, 0, NULL, &files));
	for (size_t i = 0; !board && i < files.gl_pathc; i++) {
		int fd;

		if (!is_board(files.gl_pathv[i]))
			continue;
		fd = open(files.gl_pathv[i], O_RDWR);
		board = mmap(NULL, sizeof(*board), PROT_READ | PROT_WRITE,
			     MAP_SHARED, fd, 0);
		CHECK(board != MAP_FAILED);
		close(fd);
	}
	globfree(&files);
}

bool faults_reset(void)
{
	if (shmgcd_pid()) {
		map_board();
#ifdef __SANITIZE_ADDRESS__
		CHECK(board);
#endif
		if (board)
			board->sides = 0;
		return board;
	}
	if (!in_guest() || access(DEBUGFS SLAB, F_OK))
		return false;
	reset_kernel();
	return true;
}

void faults_beyond_module(void)
{
	set_both("require-start", 0);
	set_both("require-end", ULONG_MAX);
}

static bool may_collect(pid_t task)
{
	const char *name = read_line("/proc/%d/comm", task) ?: "";

	return strstr(name, "kworker/u") || strstr(name, "shmgc");
}

static void apply_to_tasks(int sides, void (*function)(pid_t task, int value),
			   int value)
{
	FILE *children;
	char *word = NULL;
	size_t size;

	if (sides & COLLECTOR) {
		children = fopen("/proc/2/task/2/children", "re");
		CHECK(children);
		while (getdelim(&word, &size, ' ', children) > 0)
			if (may_collect(atoi(word)))
				function(atoi(word), value);
		free(word);
		fclose(children);
	}
	if (sides & CALLER)
		function(gettid(), value);
}

/*
 * Returns the file, still open, or -1 if the task has gone, as an idle worker
 * may.
 */
static int write_task_file(pid_t task, const char *name, int value)
{
	char path[64], text[16];
	int fd;

	snprintf(path, sizeof(path), "/proc/%d/%s", task, name);
	snprintf(text, sizeof(text), "%d", value);
	fd = open(path, O_RDWR | O_CLOEXEC);
	if (fd >= 0 && write(fd, text, strlen(text)) < 0) {
		close(fd);
		return -1;
	}
	return fd;
}

static void start_countdown(pid_t task, int nth)
{
	int fd = write_task_file(task, "fail-nth", nth);

	CHECK(nr_countdowns < MAX_TASKS);
	if (fd >= 0)
		countdowns[nr_countdowns++] = fd;
}

static bool end_countdown(int fd)
{
	char left[16] = "";
	bool ended = pread(fd, left, sizeof(left) - 1, 0) > 0 && !atoi(left);

	if (write(fd, "0", 1) < 0)
		ended = false;
	close(fd);
	return ended;
}

static void set_board(int sides, int kinds, int percent, int nth)
{
	board->kinds = kinds;
	board->percent = percent;
	board->countdown = nth;
	board->failures = 0;
	board->sides = sides;
}

/* In the kernel, each of the collector's threads counts for itself. */
void fail_nth(enum fault_side side, int nth)
{
	if (board)
		set_board(side, EVERYTHING, 0, nth);
	else
		apply_to_tasks(side, start_countdown, nth);
}

bool nth_has_failed(void)
{
	bool failed = false;

	if (board)
		return stop_failing();
	while (nr_countdowns)
		failed |= end_countdown(countdowns[--nr_countdowns]);
	return failed;
}

static void set_may_fail(pid_t task, int fails)
{
	int fd = write_task_file(task, "make-it-fail", fails);

	if (fd >= 0)
		close(fd);
}

void fail_share(int sides, int kinds, int percent)
{
	if (board) {
		set_board(sides, kinds, percent, 0);
		return;
	}
	/* A new worker is a fork of kthreadd. */
	set_may_fail(KTHREADD, !!(sides & COLLECTOR));
	apply_to_tasks(COLLECTOR, set_may_fail, !!(sides & COLLECTOR));
	apply_to_tasks(CALLER, set_may_fail, !!(sides & CALLER));
	set_both("times", INT_MAX);
	set(SLAB, "probability", kinds & METADATA ? percent : 0);
	set(PAGE, "probability", kinds & PAGES ? percent : 0);
}

long failures_so_far(void)
{
	if (board)
		return board->failures;
	return 2L * INT_MAX - get(SLAB, "times") - get(PAGE, "times");
}

long stop_failing(void)
{
	if (board)
		board->sides = 0;
	else
		set_both("probability", 0);
	return failures_so_far();
}
