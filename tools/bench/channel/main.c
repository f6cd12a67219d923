// SPDX-License-Identifier: MIT
/*
 * channel-PEER MODE BYTES COUNT: sends messages to a child on another CPU.
 *
 *   stream    as fast as it can, each one new and wholly written and read
 *   spinning  one at a time, timed from the send to the receipt
 *   sleeping  as spinning, but once the receiver has had time to fall asleep
 *   fresh     as spinning, but each one is new, and getting it is timed too
 *   unzeroed  as fresh, but shmgc does not zero it
 */
#include <err.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "arch/x86/processor.h"
#include "channel.h"

#define GAP_NS 100000

enum mode {
	STREAM,
	SPINNING,
	SLEEPING,
	FRESH,
	UNZEROED,
	NR_MODES
};

static const char *const modes[] = { "stream", "spinning", "sleeping", "fresh",
				     "unzeroed" };
static enum mode mode;
static size_t words, count;

struct progress {
	atomic_size_t received;
	uint64_t received_at, sum;
	atomic_bool listening;
};

static struct progress *shared;

/* Takes the nth of the CPUs that this process may use, if there are so many. */
static void take_cpu(int n)
{
	cpu_set_t set;

	sched_getaffinity(0, sizeof(set), &set);
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
		if (CPU_ISSET(cpu, &set) && !n--) {
			CPU_ZERO(&set);
			CPU_SET(cpu, &set);
			sched_setaffinity(0, sizeof(set), &set);
			return;
		}
	}
}

static void receive_stream(void)
{
	uint64_t sum = 0;

	for (size_t n = 0; n < count; n++) {
		const uint64_t *message = channel_receive();
		uint64_t all = 0;

		for (size_t i = 0; i < words; i++)
			all += message[i];
		sum = fold(sum, all);
		channel_release(message);
	}
	shared->sum = sum;
	shared->received_at = now_ns();
	shared->received = count;
}

static void receive_each(void)
{
	for (size_t n = 0; n < count; n++) {
		const uint64_t *message = channel_receive();
		uint64_t number = message[words - 1];

		shared->received_at = now_ns();
		shared->sum = fold(shared->sum, number);
		channel_release(message);
		shared->received = n + 1;
	}
}

static void receiver(void)
{
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	take_cpu(1);
	channel_open_receiver(mode == STREAM || mode == SLEEPING);
	shared->listening = true;
	if (mode == STREAM)
		receive_stream();
	else
		receive_each();
	exit(0);
}

static void send_stream(void)
{
	uint64_t start = now_ns();

	for (size_t n = 0; n < count; n++) {
		uint64_t *message = channel_message(NULL, false);

		for (size_t i = 0; i < words; i++)
			message[i] = n + i;
		channel_send(message);
	}
	while (shared->received < count)
		usleep(100);
	report("wall_ns", shared->received_at - start);
}

static int by_value(const void *a, const void *b)
{
	const uint64_t *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

static void report_times(uint64_t *times, size_t n)
{
	uint64_t total = 0;

	for (size_t i = 0; i < n; i++)
		total += times[i];
	qsort(times, n, sizeof(*times), by_value);
	report("median_ns", times[n / 2]);
	report("mean_ns", n ? total / n : 0);
}

/* Sends and times one message at a time. The first tenth are a warm-up. */
static void send_each(void)
{
	uint64_t *times = checked(calloc(count, sizeof(*times)));
	uint64_t *message = NULL, start;
	bool fresh = mode == FRESH || mode == UNZEROED;

	for (size_t n = 0; n < count; n++) {
		start = now_ns();
		while (mode == SLEEPING && now_ns() < start + GAP_NS)
			;
		message = channel_message(fresh ? NULL : message,
					  mode == UNZEROED);
		message[words - 1] = n;
		if (!fresh)
			start = now_ns();
		channel_send(message);
		while (shared->received <= n)
			cpu_relax();
		times[n] = shared->received_at - start;
	}
	report_times(times + count / 10, count - count / 10);
	free(times);
}

/* The sender would spin for ever on a receiver that has failed. */
static void receiver_ended(int signal __attribute__((unused)))
{
	if (shared->received < count)
		_exit(EXIT_FAILURE);
}

static void parse_arguments(int argc, char **argv)
{
	while (argc == 4 && mode < NR_MODES &&
	       strcmp(argv[1], modes[mode]) != 0)
		mode++;
	if (argc == 4) {
		words = parse_size(argv[2]) / sizeof(uint64_t);
		count = parse_size(argv[3]);
	}
	if (mode == NR_MODES || !words || !count)
		errx(2,
		     "usage: %s stream|spinning|sleeping|fresh|unzeroed BYTES COUNT",
		     argv[0]);
}

int main(int argc, char **argv)
{
	struct sigaction ended = { .sa_handler = receiver_ended,
				   .sa_flags = SA_NOCLDSTOP | SA_RESTART };
	int status;
	pid_t child;

	parse_arguments(argc, argv);
	shared = mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE,
		      MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (shared == MAP_FAILED)
		out_of_memory();
	channel_create(words * sizeof(uint64_t));
	sigaction(SIGCHLD, &ended, NULL);
	child = fork();
	if (child < 0)
		err(EXIT_FAILURE, "fork");
	if (!child)
		receiver();
	take_cpu(0);
	channel_open_sender();
	while (!shared->listening)
		usleep(100);
	if (mode == STREAM)
		send_stream();
	else
		send_each();
	if (waitpid(child, &status, 0) != child || status)
		fail("the receiver failed");
	report("result", shared->sum);
	return 0;
}
