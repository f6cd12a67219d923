// SPDX-License-Identifier: GPL-2.0
/*
 * A thread pinned to each CPU. Merely by running it preempts whatever ran there,
 * which aborts a restartable sequence and drains the store buffer.
 */
#include <sched.h>
#include <semaphore.h>

#include "base/thread.h"
#include "gc/host.h"
#include "scan/wavefront.h"

#define SPIN_NS 50000

struct station {
	sem_t wanted;
	u64 passed; /* the last wavefront seen here */
	unsigned int cpu;
	bool staffed;
};

unsigned int possible_cpus;
static struct station *stations;
static u64 last_wave;
static struct wait_queue_head wave_passed;

bool pin_to(unsigned int cpu)
{
	size_t size = CPU_ALLOC_SIZE(possible_cpus);
	cpu_set_t *set = alloca(size);

	CPU_ZERO_S(size, set);
	CPU_SET_S(cpu, size, set);
	return !sched_setaffinity(0, size, set);
}

static void *visit(void *arg)
{
	struct sched_param top = { sched_get_priority_max(SCHED_FIFO) };
	struct station *station = arg;

	/* Without the right to this, a visit only takes longer to come. */
	sched_setscheduler(0, SCHED_FIFO, &top);
	for (;;) {
		u64 wave;

		sem_wait(&station->wanted);
		/* Pairs with gc_host_wavefront(): we see what it has stored. */
		wave = smp_load_acquire(&last_wave);
		/* A CPU that is offline moves us, and needs no visit. */
		while (sched_getcpu() != (int)station->cpu &&
		       pin_to(station->cpu))
			;
		/* Pairs with has_passed(). */
		smp_store_release(&station->passed, wave);
		wake_up_all(&wave_passed);
	}
	return NULL;
}

static bool has_passed(struct station *station, u64 wave)
{
	/* Pairs with visit(): what that CPU stored before is seen. */
	return smp_load_acquire(&station->passed) >= wave;
}

static bool needs_visit(unsigned int cpu, unsigned int here)
{
	/* Pairs with staff(). Running on a CPU is as good as a visit. */
	return cpu != here && smp_load_acquire(&stations[cpu].staffed);
}

void gc_host_wavefront(struct gc_host *host)
{
	u64 wave = atomic64_inc_return(&last_wave), start = gc_host_now();
	unsigned int cpu, here = sched_getcpu();

	for (cpu = 0; cpu < possible_cpus; cpu++)
		if (needs_visit(cpu, here))
			sem_post(&stations[cpu].wanted);
	for (cpu = 0; cpu < possible_cpus; cpu++) {
		if (!needs_visit(cpu, here))
			continue;
		while (!has_passed(&stations[cpu], wave) &&
		       gc_host_now() < start + SPIN_NS)
			cpu_relax();
		wait_event(wave_passed, has_passed(&stations[cpu], wave));
	}
}

static void *try_cpu(void *cpu)
{
	return pin_to(*(unsigned int *)cpu) ? cpu : NULL;
}

/* EXDEV if our cpuset lacks the CPU. */
static int staff(unsigned int cpu)
{
	struct station *station = &stations[cpu];
	void *reached = NULL;
	pthread_t thread;
	int err;

	if (pthread_create(&thread, NULL, try_cpu, &cpu))
		return -ENOMEM;
	pthread_join(thread, &reached);
	if (!reached)
		return -EXDEV;
	station->cpu = cpu;
	sem_init(&station->wanted, 0, 0);
	err = start_thread(visit, station, "wavefront");
	if (err)
		return err;
	/* Pairs with needs_visit(). */
	smp_store_release(&station->staffed, true);
	/* A wavefront that is under way may wait for it without having asked. */
	sem_post(&station->wanted);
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
		if (CPU_ISSET_S(cpu, size, set) && !stations[cpu].staffed)
			err = staff(cpu);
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

/* A client may widen its affinity at any time, so staff all that can be reached. */
int wavefront_init(void)
{
	unsigned int cpu;

	possible_cpus = count_possible_cpus();
	stations = calloc(possible_cpus, sizeof(*stations));
	if (!stations)
		return -ENOMEM;
	init_waitqueue_head(&wave_passed);
	for (cpu = 0; cpu < possible_cpus; cpu++) {
		int err = staff(cpu);

		if (err && err != -EXDEV)
			return err;
	}
	return 0;
}
