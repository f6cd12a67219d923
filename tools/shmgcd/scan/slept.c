// SPDX-License-Identifier: GPL-2.0
/*
 * Finding out for how long a thread had been asleep before its stop.
 *
 * /proc/TID/sched says when a thread last ran, by the task clock of its CPU. That clock
 * can leave out interrupts and the time that a hypervisor steals, so it falls ever further
 * behind the monotonic clock. This lag is measured by running on that CPU. One that is
 * measured after the thread went to sleep is too great, if anything, and so can only make
 * the sleep seem shorter.
 */
#include <sched.h>

#include "base/cpus.h"
#include "base/status.h"
#include "base/task.h"
#include "gc/host.h"
#include "scan/slept.h"

#define STAT_STATE 3 /* the fields' numbers in /proc/PID/stat */
#define STAT_FLAGS 9
#define STAT_CPU 39
/* A sleep that is no longer than this is not worth a move to another CPU. */
#define SHORT_SLEEP_NS (5 * NSEC_PER_MSEC)
/* NTP makes the monotonic clock run slower than a task clock by less than 1 in this. */
#define MAX_SLEW 1024

/* One instant, by both clocks. */
struct reading {
	u64 task_clock, now;
};

/* The latest for each CPU. No other lock is taken under readings_lock. */
static struct reading *readings;
static DEFINE_MUTEX(readings_lock);

static const char *value_of(const char *text, const char *key)
{
	const char *at = strstr(text, key);

	at = at ? strchr(at, ':') : NULL;
	return at ? at + 1 : "";
}

/* Before Linux 6.15, only a kernel with CONFIG_SCHED_DEBUG has the file. */
static void read_sched(pid_t thread, struct last_run *run)
{
	char text[4096], *rest;
	u64 ms;

	read_proc(thread, "sched", text, sizeof(text));
	ms = strtoull(value_of(text, "\nse.exec_start"), &rest, 10);
	run->task_clock = ms * NSEC_PER_MSEC +
			  (*rest == '.' ? strtoull(rest + 1, NULL, 10) : 0);
	run->sleeps = strtoull(value_of(text, "\nnr_voluntary_switches"), NULL,
			       10);
}

/* Returns field @n of a stat file whose @text begins at the state, or else "". */
static const char *field_of(const char *text, int n)
{
	for (; *text && n > STAT_STATE; n--)
		text = strchrnul(text + 1, ' ');
	return text;
}

/* The count comes first, so that it shows whether the rest is of that same sleep. */
bool read_last_run(pid_t thread, struct last_run *run)
{
	char text[1024];
	const char *cpu;

	read_sched(thread, run);
	read_stat_field(thread, STAT_STATE, text, sizeof(text));
	cpu = field_of(text, STAT_CPU);
	run->cpu = *cpu && text[0] == 'S' ? strtol(cpu, NULL, 10) : -1;
	return !has_dying_flags(field_of(text, STAT_FLAGS));
}

static bool take_reading(unsigned int cpu, struct reading *reading)
{
	size_t size = CPU_ALLOC_SIZE(possible_cpus);
	cpu_set_t *old = alloca(size);
	struct timespec unused;
	struct last_run own;

	if (sched_getaffinity(0, size, old) || !pin_to(cpu))
		return false;
	/* This brings the scheduler's record of the calling thread up to date. */
	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &unused);
	read_sched(gettid(), &own);
	*reading = (struct reading){ own.task_clock, gc_host_now() };
	if (sched_getcpu() != (int)cpu)
		reading->task_clock = 0;
	sched_setaffinity(0, size, old);
	return reading->task_clock;
}

static struct reading latest_reading(unsigned int cpu)
{
	struct reading reading = {};

	mutex_lock(&readings_lock);
	if (readings)
		reading = readings[cpu];
	mutex_unlock(&readings_lock);
	return reading;
}

static void keep_reading(unsigned int cpu, const struct reading *reading)
{
	mutex_lock(&readings_lock);
	if (!readings)
		readings = calloc(possible_cpus, sizeof(*readings));
	if (readings)
		readings[cpu] = *reading;
	mutex_unlock(&readings_lock);
}

/* Finds a reading from after @run. Returns false if there is none, or no need of one. */
static bool find_reading(const struct last_run *run, struct reading *reading)
{
	*reading = latest_reading(run->cpu);
	if (reading->task_clock >= run->task_clock)
		return true;
	/* An earlier reading gives a time before which the sleep cannot have begun. */
	if (reading->now &&
	    reading->now + (run->task_clock - reading->task_clock) +
			    SHORT_SLEEP_NS >
		    gc_host_now())
		return false;
	if (!take_reading(run->cpu, reading))
		return false;
	keep_reading(run->cpu, reading);
	return reading->task_clock >= run->task_clock;
}

u64 asleep_since(pid_t thread, const struct last_run *run)
{
	struct reading reading;
	struct last_run now;
	u64 slept;

	if (!run->task_clock || (unsigned int)run->cpu >= possible_cpus)
		return 0;
	/* The stop is one switch. Any other may have been in an earlier call. */
	read_sched(thread, &now);
	if (now.sleeps != run->sleeps + 1 || !find_reading(run, &reading))
		return 0;
	slept = reading.task_clock - run->task_clock;
	slept = min(slept - slept / MAX_SLEW, reading.now);
	return reading.now - slept;
}
