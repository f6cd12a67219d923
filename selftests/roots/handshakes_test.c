// SPDX-License-Identifier: GPL-2.0
/*
 * The module's handshakes on different CPUs overlap. selftests/run gives this program's
 * guest four CPUs. The cases count the handshakes in a trace that span one instant.
 */
#include <sched.h>
#include <stdatomic.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "fixture.h"

#define TRACEFS "/sys/kernel/tracing"
#define INSTANCE TRACEFS "/instances/shmgc-handshakes"
#define RING_LENGTH 8
/* It takes a while to read so many, and they are too many for a scan to remember. */
#define LOCALS (192 * KIB / sizeof(void *))
#define MAX_PAUSES 256

struct pause {
	uint64_t start, end;
	long thread;
};

struct progress {
	atomic_int started, checked;
	atomic_bool released;
};

static struct progress *shared;

FIXTURE(handshakes) {
};

FIXTURE_SETUP(handshakes)
{
	if (!in_guest() || cpu_count() < 3)
		SKIP(return, "it needs a guest that has three CPUs");
	if (access(TRACEFS "/instances", W_OK) &&
	    mount("none", TRACEFS, "tracefs", 0, NULL))
		SKIP(return, "it needs tracefs");
	shared = map_shared(sizeof(*shared));
	create_heap(4 * MIB);
	CHECK(!mkdir(INSTANCE, 0700));
	write_file(INSTANCE "/trace_clock", "mono");
	write_file(INSTANCE "/events/shmgc/shmgc_handshake/enable", "1");
}

FIXTURE_TEARDOWN_PARENT(handshakes)
{
	shmgc_unlink(HEAP_NAME);
	if (in_guest())
		rmdir(INSTANCE);
}

/* Takes the next CPU, and spins there with the only pointers to a ring. */
static void spin_with_ring(void)
{
	struct node *volatile locals[LOCALS];
	int cpu = shared->started++;

	move_to_cpu(cpu);
	locals[0] = new_ring(RING_LENGTH, cpu);
	for (size_t i = 1; i < LOCALS; i++)
		locals[i] = locals[0];
	while (!shared->released)
		;
	CHECK(is_ring(locals[0], RING_LENGTH, cpu));
	shared->checked++;
}

/* Moves the events from the trace to @pauses, and returns how many there were. */
static int take_pauses(struct pause *pauses)
{
	int fd = open(INSTANCE "/trace_pipe", O_RDONLY | O_NONBLOCK);
	FILE *trace = fdopen(fd, "r");
	char line[256];
	int count = 0;

	CHECK(trace);
	while (fgets(line, sizeof(line), trace) && count < MAX_PAUSES) {
		struct pause *pause = &pauses[count++];
		uint64_t seconds, us, ns;
		int fields = sscanf(strchr(line, ']'),
				    "] %*s %lu.%lu: %*s %*s tid=%ld ns=%lu",
				    &seconds, &us, &pause->thread, &ns);

		CHECK_EQ(4, fields);
		/* The timestamp is rounded, so a microsecond comes off each end. */
		pause->end = (seconds * 1000000 + us - 1) * 1000;
		pause->start = pause->end + 2000 - ns;
	}
	fclose(trace);
	return count;
}

static bool is_only_pause(const struct pause *pauses, int count, int index)
{
	for (int i = 0; i < count; i++)
		if (i != index && pauses[i].thread == pauses[index].thread)
			return false;
	return true;
}

/*
 * Collects, and returns the most handshakes that were under way at once. Those of a
 * thread that had to be paused again do not count.
 */
static int overlap_of_a_collection(void)
{
	struct pause pauses[MAX_PAUSES];
	int count, most = 0;

	take_pauses(pauses);
	check_sound();
	count = take_pauses(pauses);
	for (int i = 0; i < count; i++) {
		int at_once = 0;

		for (int j = 0; j < count; j++)
			at_once += pauses[j].start <= pauses[i].start &&
				   pauses[j].end > pauses[i].start &&
				   is_only_pause(pauses, count, j);
		if (at_once > most)
			most = at_once;
	}
	return most;
}

/*
 * The collector displaces one spinner, and reads that one itself. One at a time, no
 * collection would ever have two handshakes under way.
 */
static void check_overlap(struct __test_metadata *_metadata)
{
	int most;

	WAIT_UNTIL((most = overlap_of_a_collection()) >= cpu_count() - 1);
	TH_LOG("emulated: %d handshakes at once on %d CPUs", most, cpu_count());
	churn_whole_heap();
	shared->released = true;
	WAIT_UNTIL(shared->checked == cpu_count());
}

TEST_F_TIMEOUT(handshakes, with_threads_of_one_process_overlap, 120)
{
	for (int i = 0; i < cpu_count(); i++)
		start_thread(spin_with_ring);
	check_overlap(_metadata);
}

TEST_F_TIMEOUT(handshakes, with_several_processes_overlap, 120)
{
	for (int i = 0; i < cpu_count(); i++)
		spawn(spin_with_ring);
	check_overlap(_metadata);
}

static void declare_and_spin(void)
{
	static void *root;

	CHECK(!shmgc_add_roots(heap, &root, sizeof(root)));
	spin_with_ring();
}

TEST_F_TIMEOUT(handshakes, with_processes_that_declare_roots_overlap, 120)
{
	for (int i = 0; i < cpu_count(); i++)
		spawn(declare_and_spin);
	check_overlap(_metadata);
}

TEST_HARNESS_MAIN
