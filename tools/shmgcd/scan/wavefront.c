// SPDX-License-Identifier: GPL-2.0
/*
 * Carrying a wavefront to a CPU, with a thread that is bound to it. Merely by
 * running, that thread preempts whatever ran there, which aborts a restartable
 * sequence and drains the store buffer.
 *
 * Hotplug, a cpuset or taskset(1) can move the thread at any time, and the first two
 * can keep it from going back. So a CPU counts as passed only if its thread has
 * found itself there during this wavefront.
 *
 * An isolated CPU is passed only on request, when a thread has been followed there.
 */
#include <sched.h>
#include <semaphore.h>

#include "base/cpus.h"
#include "base/thread.h"
#include "base/ulimits.h"
#include "gc/host.h"
#include "scan/wavefront.h"

#define SPIN_NS 50000

/* The state of one CPU's thread. Each u64 is the number of a wavefront. */
struct cpu_state {
	sem_t wanted; /* posted to make the thread run */
	u64 asked; /* the last for which @wanted was posted; is atomic */
	u64 answered; /* the last that the thread has seen; only it writes this */
	u64 passed; /* the last that it saw on its CPU; only it writes this */
	/*
	 * Whether the thread got to its CPU when it last tried. It is only a hint of
	 * which threads are worth waking, and has no lock.
	 */
	bool in_reach;
	bool started; /* set once, under start_lock */
};

static struct cpu_state *cpu_states;
static DEFINE_MUTEX(start_lock); /* no other lock is taken under it */
static u64 last_wavefront;
static DECLARE_WAIT_QUEUE_HEAD(answers);

/* Returns true once the caller has found itself on @cpu, or false if it cannot. */
static bool go_to(unsigned int cpu)
{
	while (sched_getcpu() != (int)cpu)
		if (!pin_to(cpu))
			return false;
	return true;
}

static void *cpu_thread(void *arg)
{
	struct cpu_state *state = arg;
	unsigned int cpu = state - cpu_states;

	/* Without the right to real time, a wavefront only takes longer. */
	become_real_time();
	pin_to(cpu);
	for (;;) {
		u64 number;
		bool there;

		sem_wait(&state->wanted);
		/* Pairs with wavefront_begin(): we see what its caller stored. */
		number = smp_load_acquire(&last_wavefront);
		there = go_to(cpu);
		WRITE_ONCE(state->in_reach, there);
		if (there)
			/* Pairs with has_passed(). */
			smp_store_release(&state->passed, number);
		/* Pairs with has_answered(). */
		smp_store_release(&state->answered, number);
		wake_up_all(&answers);
	}
	return NULL;
}

/* Returns whether the CPU has a thread. After a failure, a later call tries again. */
static bool start_cpu_thread(struct cpu_state *state)
{
	bool started;

	mutex_lock(&start_lock);
	if (!state->started)
		state->started = !start_thread(cpu_thread, state, "wavefront");
	started = state->started;
	mutex_unlock(&start_lock);
	return started;
}

/* Wakes a CPU's thread, unless that was done for this wavefront or a later one. */
static void ask(struct cpu_state *state, u64 number)
{
	u64 asked = atomic64_read(&state->asked);

	while (asked < number)
		if (atomic64_try_cmpxchg(&state->asked, &asked, number)) {
			sem_post(&state->wanted);
			return;
		}
}

static bool has_answered(struct cpu_state *state, u64 number)
{
	/* Pairs with cpu_thread(): @passed is as that answer left it. */
	return smp_load_acquire(&state->answered) >= number;
}

static bool has_passed(struct cpu_state *state, u64 number)
{
	/* Pairs with cpu_thread(): what that CPU stored before is seen. */
	return smp_load_acquire(&state->passed) >= number;
}

/* Whether every wavefront goes to @cpu, without looking for a thread there. */
static bool is_routine(unsigned int cpu)
{
	return READ_ONCE(cpu_states[cpu].in_reach) && !cpu_is_isolated(cpu);
}

void wavefront_begin(struct wavefront *wavefront)
{
	unsigned int cpu;

	/* Fully ordered, and pairs with the acquire in cpu_thread(). */
	wavefront->number = atomic64_inc_return(&last_wavefront);
	wavefront->began_ns = gc_host_now();
	/* This is read after the increment, so the caller may migrate at any time. */
	wavefront->here = sched_getcpu();
	for (cpu = 0; cpu < possible_cpus; cpu++)
		if (cpu != wavefront->here && is_routine(cpu))
			ask(&cpu_states[cpu], wavefront->number);
}

bool wavefront_pass(const struct wavefront *wavefront, unsigned int cpu)
{
	struct cpu_state *state = &cpu_states[cpu];
	u64 number = wavefront->number;

	if (cpu == wavefront->here)
		return true;
	if (!READ_ONCE(state->in_reach) && !start_cpu_thread(state))
		return false;
	ask(state, number);
	while (!has_answered(state, number) &&
	       gc_host_now() < wavefront->began_ns + SPIN_NS)
		cpu_relax();
	if (!has_answered(state, number))
		wait_event(answers, has_answered(state, number));
	return has_passed(state, number);
}

/* To try each CPU that is out of reach would cost a container dearly. */
static bool pass_if_routine(unsigned int cpu, void *arg)
{
	const struct wavefront *wavefront = arg;

	return cpu == wavefront->here ||
	       (is_routine(cpu) && wavefront_pass(wavefront, cpu));
}

/*
 * A CPU that is missing from the list was running no thread when the list was read.
 * That was after the wavefront began, so it is as good as a pass.
 */
bool wavefront_pass_all(struct wavefront *wavefront)
{
	return all_online_cpus(pass_if_routine, wavefront);
}

/* The kernel cuts a mask of every CPU down to the online ones in our cpuset. */
static void *start_cpu_threads(void *arg)
{
	size_t size = CPU_ALLOC_SIZE(possible_cpus);
	cpu_set_t *set = alloca(size);
	unsigned int cpu;

	memset(set, 0xff, size);
	sched_setaffinity(0, size, set);
	if (sched_getaffinity(0, size, set))
		return NULL;
	for (cpu = 0; cpu < possible_cpus; cpu++)
		if (CPU_ISSET_S(cpu, size, set) && !cpu_is_isolated(cpu))
			WRITE_ONCE(cpu_states[cpu].in_reach,
				   start_cpu_thread(&cpu_states[cpu]));
	return NULL;
}

/* Another thread tries the CPUs, so that the caller keeps its affinity. */
int wavefront_init(void)
{
	pthread_t thread;
	unsigned int cpu;

	cpu_states = calloc(possible_cpus, sizeof(*cpu_states));
	if (!cpu_states)
		return -ENOMEM;
	for (cpu = 0; cpu < possible_cpus; cpu++)
		sem_init(&cpu_states[cpu].wanted, 0, 0);
	/* A wavefront tries again to start the threads that it lacks. */
	if (!pthread_create(&thread, NULL, start_cpu_threads, NULL))
		pthread_join(thread, NULL);
	return 0;
}
