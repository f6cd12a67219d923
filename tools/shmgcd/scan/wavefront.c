// SPDX-License-Identifier: GPL-2.0
/*
 * The wavefront, made by a thread that is bound to each CPU. Merely by running,
 * that thread preempts whatever ran there, which aborts a restartable sequence and
 * drains the store buffer.
 */
#include <sched.h>
#include <semaphore.h>

#include "base/thread.h"
#include "gc/host.h"
#include "scan/wavefront.h"

#define SPIN_NS 50000

/* The state of one CPU's thread. */
struct cpu_state {
	sem_t wanted; /* posted to make the thread run */
	u64 passed; /* the last wavefront seen here; only the thread writes it */
	unsigned int cpu;
	bool started; /* set once: at startup, or under the registry lock */
};

unsigned int possible_cpus;
static struct cpu_state *cpu_states;
static u64 last_wavefront;
static struct wait_queue_head wavefront_passed;

bool pin_to(unsigned int cpu)
{
	size_t size = CPU_ALLOC_SIZE(possible_cpus);
	cpu_set_t *set = alloca(size);

	CPU_ZERO_S(size, set);
	CPU_SET_S(cpu, size, set);
	return !sched_setaffinity(0, size, set);
}

static void *cpu_thread(void *arg)
{
	struct sched_param top = { sched_get_priority_max(SCHED_FIFO) };
	struct cpu_state *state = arg;

	/* Without the right to real time, a wavefront only takes longer. */
	sched_setscheduler(0, SCHED_FIFO, &top);
	for (;;) {
		u64 wavefront;

		sem_wait(&state->wanted);
		/* Pairs with gc_host_wavefront(): we see what it has stored. */
		wavefront = smp_load_acquire(&last_wavefront);
		/*
		 * This thread is moved if its CPU goes offline. It goes back if it
		 * can, and otherwise nothing can be running there.
		 */
		while (sched_getcpu() != (int)state->cpu && pin_to(state->cpu))
			;
		/* Pairs with has_passed(). */
		smp_store_release(&state->passed, wavefront);
		wake_up_all(&wavefront_passed);
	}
	return NULL;
}

static bool has_passed(struct cpu_state *state, u64 wavefront)
{
	/* Pairs with cpu_thread(): what that CPU stored before is seen. */
	return smp_load_acquire(&state->passed) >= wavefront;
}

static bool needs_wavefront(unsigned int cpu, unsigned int here)
{
	/*
	 * Pairs with start_cpu_thread(). The caller has itself preempted its own
	 * CPU.
	 */
	return cpu != here && smp_load_acquire(&cpu_states[cpu].started);
}

void gc_host_wavefront(struct gc_host *host)
{
	u64 wavefront = atomic64_inc_return(&last_wavefront),
	    start = gc_host_now();
	unsigned int cpu, here = sched_getcpu();

	for (cpu = 0; cpu < possible_cpus; cpu++)
		if (needs_wavefront(cpu, here))
			sem_post(&cpu_states[cpu].wanted);
	for (cpu = 0; cpu < possible_cpus; cpu++) {
		if (!needs_wavefront(cpu, here))
			continue;
		while (!has_passed(&cpu_states[cpu], wavefront) &&
		       gc_host_now() < start + SPIN_NS)
			cpu_relax();
		wait_event(wavefront_passed,
			   has_passed(&cpu_states[cpu], wavefront));
	}
}

static void *try_cpu(void *cpu)
{
	return pin_to(*(unsigned int *)cpu) ? cpu : NULL;
}

/* Returns -EXDEV if shmgcd's cpuset lacks the CPU. */
static int start_cpu_thread(unsigned int cpu)
{
	struct cpu_state *state = &cpu_states[cpu];
	void *reached = NULL;
	pthread_t thread;
	int err;

	if (pthread_create(&thread, NULL, try_cpu, &cpu))
		return -ENOMEM;
	pthread_join(thread, &reached);
	if (!reached)
		return -EXDEV;
	state->cpu = cpu;
	sem_init(&state->wanted, 0, 0);
	err = start_thread(cpu_thread, state, "wavefront");
	if (err)
		return err;
	/* Pairs with needs_wavefront(). */
	smp_store_release(&state->started, true);
	/*
	 * A wavefront under way may now wait for this thread without having woken
	 * it.
	 */
	sem_post(&state->wanted);
	return 0;
}

int wavefront_cover(pid_t pid)
{
	size_t size = CPU_ALLOC_SIZE(possible_cpus);
	cpu_set_t *set = alloca(size);
	unsigned int cpu;
	int err = 0;

	if (sched_getaffinity(pid, size, set))
		return -errno;
	for (cpu = 0; cpu < possible_cpus && !err; cpu++)
		if (CPU_ISSET_S(cpu, size, set) && !cpu_states[cpu].started)
			err = start_cpu_thread(cpu);
	return err;
}

/* The file lists ranges in order, so its last number is the highest. */
static unsigned int count_possible_cpus(void)
{
	FILE *file = fopen("/sys/devices/system/cpu/possible", "re");
	unsigned int cpu = CPU_SETSIZE - 1;

	while (file && fscanf(file, "%u%*c", &cpu) == 1)
		;
	if (file)
		fclose(file);
	return cpu + 1;
}

/*
 * A client may widen its affinity at any time, so every CPU that shmgcd may use
 * gets a thread.
 */
int wavefront_init(void)
{
	unsigned int cpu;

	possible_cpus = count_possible_cpus();
	cpu_states = calloc(possible_cpus, sizeof(*cpu_states));
	if (!cpu_states)
		return -ENOMEM;
	init_waitqueue_head(&wavefront_passed);
	for (cpu = 0; cpu < possible_cpus; cpu++) {
		int err = start_cpu_thread(cpu);

		if (err && err != -EXDEV)
			return err;
	}
	return 0;
}
