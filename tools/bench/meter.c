// SPDX-License-Identifier: MIT
/*
 * Times the steps of a workload. A stall is the time from the end of one step
 * to the end of the next, whatever it went on: the step's own work, a page
 * fault, a handshake, a wait for memory or for a CPU. No peer is asked when it
 * paused.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

#include "arch/x86/processor.h"
#include "bench.h"

/* Percentiles are reported at this many points for each factor of ten. */
#define TAIL_POINTS 4

uint64_t *meter_next;

static uint64_t *stamps;
static size_t stamps_bytes, first_steady_step;
static uint64_t init_ns, start_ns, steady_ns, stop_ns;
static uint64_t stop_stamp, stop_cpu_ns;

static uint64_t thread_cpu_ns(void)
{
	struct timespec used;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
	return used.tv_sec * 1000000000ULL + used.tv_nsec;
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
void meter_init(size_t max_steps)
{
	stamps = map_words(max_steps + 1);
	stamps_bytes = (max_steps + 1) * sizeof(*stamps);
	init_ns = now_ns();
}

size_t meter_bytes(void)
{
	return stamps_bytes;
}

void meter_start(void)
{
	meter_next = stamps;
	start_ns = now_ns();
	meter_step();
}

/* Notes that the live data is built, and the steady phase begins. */
void meter_steady(void)
{
	first_steady_step = meter_next - stamps;
	steady_ns = now_ns();
}

void meter_stop(void)
{
	stop_stamp = read_time_stamp();
	stop_ns = now_ns();
	stop_cpu_ns = thread_cpu_ns();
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
static uint64_t overrun(size_t step, uint64_t allowed)
{
	uint64_t took = stamps[step] - stamps[step - 1];

	return took > allowed ? took - allowed : 0;
}

/*
 * Returns the most time lost in any @window. A step's overrun counts as lost at
 * the step's end, so only windows that end with a step need be tried.
 */
static uint64_t worst_loss(size_t steps, uint64_t allowed, uint64_t window)
{
	uint64_t lost = 0, worst = 0;
	size_t first = 1;

	for (size_t last = 1; last <= steps; last++) {
		uint64_t inside, loss;

		lost += overrun(last, allowed);
		while (stamps[last] - stamps[first] >= window)
			lost -= overrun(first++, allowed);
		inside = window - (stamps[last] - stamps[first]);
		loss = lost;
		if (overrun(first, allowed) > inside)
			loss -= overrun(first, allowed) - inside;
		if (loss > worst)
			worst = loss;
	}
	return worst;
}

static void report_utilization(size_t steps, uint64_t median, double tick_ns)
{
	for (int ms = 1; ms <= 100; ms *= 10) {
		uint64_t window = ms * 1e6 / tick_ns;
		double lost = worst_loss(steps, 2 * median, window);

		printf("mmu_%dms %.4f\n", ms, 1 - lost / window);
	}
}

/* The time that one step in @one_in exceeds. */
static uint64_t quantile(const uint64_t *sorted, size_t steps, size_t one_in)
{
	return sorted[steps - 1 - steps / one_in];
}

static uint64_t longest_steady_step(size_t steps)
{
	uint64_t longest = 0;

	for (size_t step = first_steady_step; step <= steps; step++)
		if (overrun(step, longest))
			longest = overrun(step, 0);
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

void meter_report(void)
{
	double tick_ns = (double)(stop_ns - start_ns) /
			 (stop_stamp - stamps[0]);
	size_t steps = meter_next - stamps - 1;
	uint64_t *sorted = map_words(steps);

	for (size_t i = 0; i < steps; i++)
		sorted[i] = stamps[i + 1] - stamps[i];
	qsort(sorted, steps, sizeof(*sorted), compare);

	report("wall_ns", stop_ns - init_ns);
	report("steady_ns", stop_ns - steady_ns);
	report("steps", steps);
	report("p50_ns", quantile(sorted, steps, 2) * tick_ns);
	report("p999_ns", quantile(sorted, steps, 1000) * tick_ns);
	report("max_ns", sorted[steps - 1] * tick_ns);
	report("steady_max_ns", longest_steady_step(steps) * tick_ns);
	report_tail(sorted, steps, tick_ns);
	report_utilization(steps, quantile(sorted, steps, 2), tick_ns);
	/*
	 * The CPU time spent on checking and reporting, which the driver
	 * subtracts.
	 */
	report("epilogue_ns", thread_cpu_ns() - stop_cpu_ns);
}
