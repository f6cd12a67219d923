// SPDX-License-Identifier: GPL-2.0
/*
 * An isolated CPU is woken only if it runs a process of the heap. selftests/run boots
 * this program's guest with its last CPU isolated. The last case runs the others again,
 * under shmgcd.
 */
#include <limits.h>
#include <sched.h>
#include <stdatomic.h>
#include <sys/prctl.h>
#include <sys/rseq.h>
#include <sys/syscall.h>

#include "arch/x86/sequence.h"
#include "fixture.h"
#include "holder.h"

#define COLLECTIONS 100

struct progress {
	atomic_int ready;
	atomic_long laps;
};

static struct progress *shared;

static int isolated_cpu(void)
{
	return atoi(read_line("/sys/devices/system/cpu/isolated") ?: "");
}

/* The case that starts shmgcd in a guest says so, since in_guest() is then false. */
static bool is_possible(void)
{
	return (in_guest() || getenv("SHMGC_ISOLATED")) && isolated_cpu();
}

FIXTURE(isolated) {
};

FIXTURE_SETUP(isolated)
{
	if (!is_possible())
		SKIP(return, "it needs a guest that has an isolated CPU");
	shared = map_shared(sizeof(*shared));
	seed_random(0);
	/* For each huge page that shmgcd asks for, the kernel interrupts every CPU. */
	create_heap(shmgcd_pid() ? MIB : 16 * MIB);
}

FIXTURE_TEARDOWN_PARENT(isolated)
{
	shmgc_unlink(HEAP_NAME);
}

/* Returns the context switches of the module's kthread on the isolated CPU. */
static long kthread_switches(void)
{
	char wanted[32];

	sprintf(wanted, "shmgc/%d", isolated_cpu());
	/* shmgcd's thread has no such name, so only its interrupts are counted. */
	if (shmgcd_pid())
		return 0;
	for (pid_t task = 2; task < getpid(); task++)
		if (!strcmp(wanted, read_line("/proc/%d/comm", task) ?: ""))
			return task_switches(task);
	check_failed(__FILE__, __LINE__, wanted);
}

/* Returns how many interrupts other CPUs have sent to the isolated one. */
static long ipis_so_far(void)
{
	FILE *file = fopen("/proc/interrupts", "r");
	int cpu = isolated_cpu();
	char line[512];
	long sum = 0;

	CHECK(file);
	while (fgets(line, sizeof(line), file)) {
		char *at = strchr(line, ':');
		long count = 0;

		if (!strstr(line, "RES:") && !strstr(line, "CAL:"))
			continue;
		for (int column = 0; column <= cpu; column++)
			count = strtol(at + 1, &at, 10);
		sum += count;
	}
	fclose(file);
	return sum;
}

static void write_forever(void)
{
	shared->ready++;
	for (;;)
		publish("ring", new_ring(1000, 1));
}

/*
 * Collects beside a writer. The kernel's own housekeeping may send the CPU a few
 * interrupts, whereas passing it would take three for each collection.
 */
static void check_left_alone(struct __test_metadata *_metadata)
{
	int ready = shared->ready;
	pid_t writer = spawn(write_forever);
	long switches, sent;

	WAIT_UNTIL(shared->ready > ready);
	/* The scheduler may keep a sleeper queued until its CPU next schedules. */
	CHECK(!shmgc_collect(heap));
	switches = kthread_switches();
	sent = ipis_so_far();
	for (int i = 0; i < COLLECTIONS; i++)
		CHECK(!shmgc_collect(heap));
	sent = ipis_so_far() - sent;
	switches = kthread_switches() - switches;
	TH_LOG("emulated: %ld switches and %ld interrupts in %d collections",
	       switches, sent, COLLECTIONS);
	EXPECT_EQ(0, switches);
	EXPECT_LT(sent, COLLECTIONS / 10);
	kill_child(writer);
	check_sound();
}

TEST_F(isolated, idle_cpu_is_left_alone)
{
	check_left_alone(_metadata);
}

static void spin_in_another_heap(void)
{
	CHECK(!shmgc_close(heap));
	heap = shmgc_open("other", SHMGC_CREATE, NULL);
	CHECK(heap && !shmgc_unlink("other"));
	move_to_cpu(isolated_cpu());
	shared->ready++;
	spin_forever();
}

TEST_F(isolated, cpu_of_another_heaps_process_is_left_alone)
{
	pid_t child = spawn(spin_in_another_heap);

	WAIT_UNTIL(shared->ready);
	check_left_alone(_metadata);
	kill_child(child);
}

static void write_there_and_sleep(void)
{
	move_to_cpu(isolated_cpu());
	publish("left", new_ring(1000, 1));
	shared->ready++;
	sleep_forever();
}

TEST_F(isolated, cpu_of_a_sleeping_process_is_left_alone)
{
	pid_t child;

	if (shmgcd_pid())
		SKIP(return, "shmgcd wakes a sleeping thread to scan it");
	child = spawn(write_there_and_sleep);
	WAIT_UNTIL(shared->ready && task_state(child) == 'S');
	check_left_alone(_metadata);
	kill_child(child);
}

/* Stays in sequences on the isolated CPU until one has been aborted by a collection. */
static void linger(void)
{
	uint64_t epoch = heap->control->epoch;

	move_to_cpu(isolated_cpu());
	do
		CHECK(!outlasts_epoch(heap));
	while (heap->control->epoch < epoch + 2);
	shared->laps++;
}

static void linger_between_sleeps(void)
{
	for (;;) {
		linger();
		usleep(random_below(2000));
	}
}

static void linger_in_new_threads(void)
{
	for (;;)
		CHECK(!pthread_join(start_thread(linger), NULL));
}

static void linger_in_new_children(void)
{
	for (;;)
		run(linger);
}

static void linger_in_new_attachments(void)
{
	for (;;) {
		CHECK(!shmgc_close(heap));
		open_heap();
		linger();
	}
}

/* The sharer borrows the rseq area of its parent, which never runs again. */
static int linger_as_sharer(void *area)
{
	CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	WAIT_UNTIL(task_state(getppid()) == 'S');
	CHECK(!syscall(SYS_rseq, area, sizeof(struct rseq), 0, RSEQ_SIG));
	for (;;)
		linger();
}

static void linger_in_a_sharer(void)
{
	join(clone(linger_as_sharer, map_stack() + STACK_BYTES,
		   CLONE_VM | SIGCHLD,
		   (char *)__builtin_thread_pointer() + __rseq_offset));
}

/*
 * Nothing else preempts a thread on the isolated CPU, so only a wavefront that has found
 * the thread can abort its sequence.
 *
 * Guard (staged race): shmgc_process_find_cpus(). Without it, a barrier that found
 * snooping off can run on into the next epoch.
 */
static void collect_under(void (*lingerer)(void))
{
	pid_t child = spawn(lingerer);

	while (shared->laps < COLLECTIONS && task_state(child) != 'Z')
		CHECK(!shmgc_collect(heap));
	kill_child(child);
}

TEST_F_TIMEOUT(isolated, sequence_of_a_waking_thread_is_aborted, 120)
{
	collect_under(linger_between_sleeps);
}

TEST_F_TIMEOUT(isolated, sequence_of_a_new_thread_is_aborted, 120)
{
	collect_under(linger_in_new_threads);
}

TEST_F_TIMEOUT(isolated, sequence_of_a_forks_child_is_aborted, 120)
{
	collect_under(linger_in_new_children);
}

TEST_F_TIMEOUT(isolated, sequence_of_a_new_attachment_is_aborted, 120)
{
	collect_under(linger_in_new_attachments);
}

TEST_F_TIMEOUT(isolated, sequence_of_a_sharer_is_aborted, 120)
{
	if (shmgcd_pid())
		SKIP(return, "under shmgcd, a sharer may only read");
	collect_under(linger_in_a_sharer);
}

static void run_all_under_shmgcd(void)
{
	char self[PATH_MAX] = "";

	CHECK(readlink("/proc/self/exe", self, sizeof(self) - 1) > 0);
	setenv("SHMGC_ISOLATED", "1", 1);
	/* Its results must not be taken for this program's. */
	CHECK(!execlp("bash", "bash", "-o", "pipefail", "-c",
		      "\"$@\" 2>&1 | sed 's/^/# /'", "bash",
		      built_file("shmgcd"), "--", self, "-f", "isolated",
		      NULL));
}

FIXTURE(server) {
};

FIXTURE_SETUP(server)
{
	if (!is_possible())
		SKIP(return, "it needs a guest that has an isolated CPU");
}

FIXTURE_TEARDOWN(server)
{
}

TEST_F_TIMEOUT(server, shmgcd_does_the_same, 400)
{
	run(run_all_under_shmgcd);
}

TEST_HARNESS_MAIN
