// SPDX-License-Identifier: MIT
/*
 * Times the steps of a workload. A stall is the time from the end of one step
 * to the end of the next, whatever it went on: the step's own work, a page
 * fault, a handshake, a wait for memory or for a CPU. No peer is asked when it
 * paused.
 */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>

#include "arch/x86/processor.h"
#include "bench.h"

/* Percentiles are reported at this many points for each factor of ten. */
#define TAIL_POINTS 4

#define for_each_meter(each) \
	for ((each) = meters; (each) < meters + nr_meters; (each)++)

struct meter meters[MAX_WRITERS];
__thread struct meter *own_meter = meters;

static size_t nr_meters, stamps_bytes;
static pthread_barrier_t all_stopped;
static uint64_t init_ns, init_faults;
/* These are taken when the last writer stops. */
static uint64_t stop_ns, stop_stamp, stop_cpu_ns, stop_faults;

static uint64_t process_cpu_ns(void)
{
	struct timespec used;

	clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
	return used.tv_sec * 1000000000ULL + used.tv_nsec;
}

static uint64_t process_faults(void)
{
	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	return usage.ru_minflt + usage.ru_majflt;
}

/* Memory that no peer manages or scans, and that will not fault. */
static uint64_t *map_words(size_t count)
{
	void *words = mmap(NULL, count * sizeof(uint64_t),
			   PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);

	if (words == MAP_FAILED)
		fail("no memory for the meter");
	return words;
}

/* Wall time runs from here, so it includes making the heap. */
void meter_init_writers(size_t writers, size_t max_steps)
{
	nr_meters = writers;
	for (size_t i = 0; i < writers; i++)
		meters[i].stamps = map_words(max_steps + 1);
	stamps_bytes = writers * (max_steps + 1) * sizeof(uint64_t);
	pthread_barrier_init(&all_stopped, NULL, writers);
	init_faults = process_faults();
	init_ns = now_ns();
}

void meter_init(size_t max_steps)
{
	meter_init_writers(1, max_steps);
}

size_t meter_bytes(void)
{
	return stamps_bytes;
}

void meter_start(void)
{
	own_meter->count = 0;
	own_meter->start_ns = now_ns();
	meter_step();
}

/* Notes that the live data is built, and the steady phase begins. */
void meter_steady(void)
{
	own_meter->first_steady_step = own_meter->count;
	own_meter->steady_ns = now_ns();
}

/* Waits for the other writers, so that no final check runs beside timed steps. */
void meter_stop(void)
{
	/* Exactly one of the writers gets a result other than 0. */
	if (!pthread_barrier_wait(&all_stopped))
		return;
	stop_stamp = read_time_stamp();
	stop_ns = now_ns();
	stop_cpu_ns = process_cpu_ns();
	stop_faults = process_faults();
}

static int compare(const void *left, const void *right)
{
	uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;

	return (a > b) - (a < b);
}

/*
 * Returns how much longer than @allowed the step that ends at stamps[@step]
 * took.
 */
static uint64_t overrun(const struct meter *meter, size_t step,
			uint64_t allowed)
{
	uint64_t took = meter->stamps[step] - meter->stamps[step - 1];

	return took > allowed ? took - allowed : 0;
}

/*
 * Returns the most time lost in any @window. A step's overrun counts as lost at
 * the step's end, so only windows that end with a step need be tried.
 */
static uint64_t worst_loss(const struct meter *meter, uint64_t allowed,
			   uint64_t window)
{
	const uint64_t *stamps = meter->stamps;
	uint64_t lost = 0, worst = 0;
	size_t first = 1;

	for (size_t last = 1; last < meter->count; last++) {
		uint64_t inside, loss;

		lost += overrun(meter, last, allowed);
		while (stamps[last] - stamps[first] >= window)
			lost -= overrun(meter, first++, allowed);
		inside = window - (stamps[last] - stamps[first]);
		loss = lost;
		if (overrun(meter, first, allowed) > inside)
			loss -= overrun(meter, first, allowed) - inside;
		if (loss > worst)
			worst = loss;
	}
	return worst;
}

static void report_utilization(uint64_t median, double tick_ns)
{
	const struct meter *meter;

	for (int ms = 1; ms <= 100; ms *= 10) {
		uint64_t window = ms * 1e6 / tick_ns;
		double lost = 0;

		for_each_meter(meter)
			lost = fmax(lost,
				    worst_loss(meter, 2 * median, window));
		printf("mmu_%dms %.4f\n", ms, 1 - lost / window);
	}
}

/* The time that one step in @one_in exceeds. */
static uint64_t quantile(const uint64_t *sorted, size_t steps, size_t one_in)
{
	return sorted[steps - 1 - steps / one_in];
}

static uint64_t longest_steady_step(void)
{
	const struct meter *meter;
	uint64_t longest = 0;

	for_each_meter(meter)
		for (size_t step = meter->first_steady_step;
		     step < meter->count; step++)
			if (overrun(meter, step, longest))
				longest = overrun(meter, step, 0);
	return longest;
}

static void report_tail(const uint64_t *sorted, size_t steps, double tick_ns)
{
	for (int point = 1;; point++) {
		size_t one_in = lround(pow(10, (double)point / TAIL_POINTS));

		if (one_in > steps)
			break;
		printf("tail_%zu %.0f\n", one_in,
		       quantile(sorted, steps, one_in) * tick_ns);
	}
}

/* Returns the lengths of all writers' steps, from the shortest. */
static uint64_t *sort_steps(size_t *steps)
{
	uint64_t *sorted = map_words(stamps_bytes / sizeof(uint64_t));
	const struct meter *meter;

	*steps = 0;
	for_each_meter(meter)
		for (size_t step = 1; step < meter->count; step++)
			sorted[(*steps)++] = overrun(meter, step, 0);
	if (!*steps)
		fail("no step was timed");
	qsort(sorted, *steps, sizeof(*sorted), compare);
	return sorted;
}

void meter_report(void)
{
	double tick_ns = (double)(stop_ns - meters->start_ns) /
			 (stop_stamp - meters->stamps[0]);
	size_t steps;
	const uint64_t *sorted = sort_steps(&steps);

	report("wall_ns", stop_ns - init_ns);
	report("steady_ns", stop_ns - meters->steady_ns);
	report("steps", steps);
	report("p50_ns", quantile(sorted, steps, 2) * tick_ns);
	report("p999_ns", quantile(sorted, steps, 1000) * tick_ns);
	report("max_ns", sorted[steps - 1] * tick_ns);
	report("steady_max_ns", longest_steady_step() * tick_ns);
	report_tail(sorted, steps, tick_ns);
	report_utilization(quantile(sorted, steps, 2), tick_ns);
	/*
	 * The CPU time spent on checking and reporting, and the faults from
	 * before and after the timed part. The driver subtracts both.
	 */
	report("epilogue_ns", process_cpu_ns() - stop_cpu_ns);
	report("untimed_faults", init_faults + process_faults() - stop_faults);
}
