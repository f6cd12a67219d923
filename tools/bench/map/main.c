// SPDX-License-Identifier: MIT
/*
 * map-PEER share KEYS MS   two processes work on one map, MS for each mix
 * map-PEER grow KEYS       one process fills a map and reads it
 */
#include <err.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "table.h"

#define BATCH 256 /* calls between two looks at the clock */
#define RANDOM_GETS 200000

/* Half of the writes are puts and half removes, so half of the keys are there. */
static const struct mix {
	const char *name;
	unsigned int write_percent;
} mixes[] = {
	{ "gets_per_s", 0 },
	{ "mixed_per_s", 20 },
	{ "writes_per_s", 100 },
};

#define NR_MIXES (sizeof(mixes) / sizeof(*mixes))

struct board {
	pthread_barrier_t barrier;
	atomic_ulong rates[NR_MIXES];
};

static struct key key_for(uint64_t number)
{
	uint64_t state = number;

	return (struct key){ { next_random(&state), number } };
}

static void put(uint64_t number)
{
	struct key key = key_for(number);

	table_put(&key, number + 1);
}

static void erase(uint64_t number)
{
	struct key key = key_for(number);

	table_remove(&key);
}

static void get(uint64_t number, bool may_be_absent)
{
	struct key key = key_for(number);
	uint64_t value = table_get(&key);

	if (value != number + 1 && (value || !may_be_absent))
		fail("a key has the wrong value");
}

static void call_once(const struct mix *mix, size_t keys, uint64_t *state)
{
	size_t number = random_below(state, keys);
	size_t choice = random_below(state, 200);

	if (choice >= 2 * mix->write_percent)
		get(number, mix->write_percent);
	else if (choice % 2)
		put(number);
	else
		erase(number);
}

/* Returns calls a second. */
static uint64_t work(const struct mix *mix, size_t keys, size_t ms)
{
	uint64_t start = now_ns(), state = start, calls = 0, ns;

	do {
		for (int i = 0; i < BATCH; i++)
			call_once(mix, keys, &state);
		calls += BATCH;
		ns = now_ns() - start;
	} while (ns < ms * 1000000);
	return calls * 1e9 / ns;
}

static struct board *new_board(void)
{
	struct board *board = mmap(NULL, sizeof(*board), PROT_READ | PROT_WRITE,
				   MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pthread_barrierattr_t shared;

	if (board == MAP_FAILED)
		err(1, "mmap");
	pthread_barrierattr_init(&shared);
	pthread_barrierattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
	pthread_barrier_init(&board->barrier, &shared, 2);
	return board;
}

/*
 * Gives each process a CPU. On one they would take turns, and never contend for
 * a lock.
 */
static void keep_to_cpu(int rank)
{
	cpu_set_t allowed, one;

	if (sched_getaffinity(0, sizeof(allowed), &allowed))
		err(1, "sched_getaffinity");
	rank %= CPU_COUNT(&allowed);
	CPU_ZERO(&one);
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
		if (CPU_ISSET(cpu, &allowed) && !rank--)
			CPU_SET(cpu, &one);
	if (sched_setaffinity(0, sizeof(one), &one))
		err(1, "sched_setaffinity");
}

static void take_part(struct board *board, size_t keys, size_t ms, bool child)
{
	keep_to_cpu(child);
	/* Each process first faults the pages in, and warms its CPU's caches. */
	for (size_t i = 0; i < keys; i++)
		get(i, false);
	for (size_t m = 0; m < NR_MIXES; m++) {
		pthread_barrier_wait(&board->barrier);
		board->rates[m] += work(&mixes[m], keys, ms);
		pthread_barrier_wait(&board->barrier);
		for (size_t i = 0; child && !m && i < keys; i += 2)
			erase(i);
	}
}

/*
 * Ends the parent if the child fails, since it would wait at the barrier for
 * ever.
 */
static void end_if_child_failed(int number, siginfo_t *info, void *context)
{
	(void)number;
	(void)context;
	if (info->si_status)
		raise(SIGTERM);
}

static void share(size_t keys, size_t ms)
{
	struct sigaction action = {
		.sa_sigaction = end_if_child_failed,
		.sa_flags = SA_SIGINFO | SA_NOCLDSTOP | SA_RESTART,
	};
	struct board *board = new_board();
	pid_t child;

	for (size_t i = 0; i < keys; i++)
		put(i);
	table_finish_work();
	sigaction(SIGCHLD, &action, NULL);
	child = fork();
	if (child < 0)
		err(1, "fork");
	if (!child)
		prctl(PR_SET_PDEATHSIG, SIGKILL);
	take_part(board, keys, ms, !child);
	if (!child)
		_exit(0);
	waitpid(child, NULL, 0);
	for (size_t m = 0; m < NR_MIXES; m++)
		report(mixes[m].name, board->rates[m]);
}

static void grow(size_t keys)
{
	size_t gets = keys < RANDOM_GETS ? keys : RANDOM_GETS;
	uint64_t start = now_ns(), state = 0;

	for (size_t i = 0; i < keys; i++)
		put(i);
	report("put_ns", (now_ns() - start) / (double)keys);
	table_finish_work();

	start = now_ns();
	for (size_t i = 0; i < gets; i++)
		get(random_below(&state, keys), false);
	report("get_ns", (now_ns() - start) / (double)gets);

	start = now_ns();
	if (table_count() != keys)
		fail("the count is wrong");
	report("count_ns", now_ns() - start);
	table_report();
}

int main(int argc, char **argv)
{
	bool sharing = argc == 4 && !strcmp(argv[1], "share");
	size_t keys = argc > 2 ? parse_size(argv[2]) : 0;

	if (!keys || !(sharing || (argc == 3 && !strcmp(argv[1], "grow"))))
		errx(2, "usage: %s share KEYS MS | grow KEYS", argv[0]);
	table_open(keys);
	if (sharing)
		share(keys, parse_size(argv[3]));
	else
		grow(keys);
	return 0;
}
