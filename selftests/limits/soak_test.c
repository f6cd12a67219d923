// SPDX-License-Identifier: GPL-2.0
/*
 * Long use of a heap for each policy. In each round a few of the heaps get a
 * shift: a spell of work by processes that fork and are killed, while a CPU
 * goes offline and online. Between rounds nothing runs, and memory is measured.
 */
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/prctl.h>

#include "chores.h"
#include "fixture.h"
#include "shadow.h"

static const char *const policies[] = {
	"generational", "trace", "rc", "young-rc", "all-rc", "mcgc", "recycler",
};

#define HEAPS ARRAY_SIZE(policies)
#define SHIFTS 3 /* that run at once */
#define WARM_UP_ROUNDS 3 /* enough to give every heap a shift */
#define MIN_ROUNDS (WARM_UP_ROUNDS + 3)
#define HUNG_SECONDS 300

struct board {
	atomic_long steps, kills, forks, checks, check_ms, switches,
		epochs[HEAPS];
	atomic_int finished[HEAPS];
	uint64_t live[HEAPS], resident[HEAPS], first_resident[HEAPS];
};

static struct board *board;
static unsigned int soak_seconds, round_number, which, serial;
static long hotplugs;
static uint64_t start_ms;

static const char *heap_name(void)
{
	static char name[32];

	snprintf(name, sizeof(name), "soak-%s", policies[which]);
	return name;
}

static void seed_worker(unsigned int worker)
{
	seed_random((round_number * HEAPS + which) * 256 + worker);
}

static void work(void)
{
	chores_do(200);
	board->steps += 200;
}

static void work_in_thread(void)
{
	seed_worker(128 + serial);
	for (;;)
		work();
}

/* The child may well outlive its parent. */
static void fork_worker(const struct node *ring)
{
	bool execs = !random_below(4);
	pid_t child = fork();

	CHECK(child >= 0);
	if (child) {
		board->forks++;
		join(child);
		return;
	}
	work();
	CHECK(is_ring(ring, 20, serial));
	CHECK(!execs || !execl("/bin/true", "true", NULL));
	_exit(0);
}

/* Leaves the host a heap, a pin and an armed watch to clean up. */
static void leave_litter(void)
{
	struct shmgc_options options = { .max_bytes = MIB,
					 .policy = policies[serial % HEAPS] };
	struct shmgc_heap *own = shmgc_open(NULL, SHMGC_CREATE, &options);
	struct shmgc_watch *watch = shmgc_watch_open(heap);

	CHECK(own && !shmgc_pin(own, shmgc_new_bytes(own, 64 * KIB)));
	CHECK(watch && !shmgc_watch_pressure(watch, 0));
}

/*
 * A worker that is to be killed. Those with an odd serial fork, and the others
 * are stopped.
 */
static void victim(void)
{
	struct node *ring;

	seed_worker(serial);
	ring = new_ring(20, serial);
	CHECK(!shmgc_pin(heap, new_ring(20, 0)));
	if (!random_below(4))
		leave_litter();
	if (!random_below(3))
		start_thread(work_in_thread);
	for (;;) {
		if (serial % 2 && !random_below(8))
			fork_worker(ring);
		work();
		CHECK(is_ring(ring, 20, serial));
	}
}

/* The shadow has room for only so many vertices. */
static bool shift_goes_on(void)
{
	static size_t calls;

	board->steps += 1000;
	return !board->finished[which] && ++calls < 20000;
}

static void mutate_shadow(void)
{
	seed_worker(255);
	shadow_mutate(1000, shift_goes_on);
}

static void add_island(void)
{
	shadow_add_island(4096, true);
}

static void verify(void)
{
	uint64_t since = now_ms();

	check_sound();
	board->check_ms += now_ms() - since;
	board->checks++;
}

static void switch_detector(void)
{
	const char *detector = detectors[random_below(NR_DETECTORS)];

	if (!strcmp("none", statistic_text(heap_name(), "detector")))
		return;
	CHECK(!shmgc_set_detector(heap_name(), detector));
	board->switches++;
}

static void kill_victims(unsigned int kills, unsigned int gap_ms)
{
	pid_t victims[2];

	for (serial = 0; serial < 2; serial++)
		victims[serial] = spawn(victim);
	for (; serial < kills + 2; serial++, board->kills++) {
		bool stops = !random_below(4);

		usleep(random_below(gap_ms * 1000));
		switch_detector();
		if (stops)
			stop_child(victims[0]);
		verify();
		CHECK(!stops || !kill(victims[0], SIGCONT));
		kill_child(victims[serial % 2]);
		victims[serial % 2] = spawn(victim);
	}
	kill_child(victims[0]);
	kill_child(victims[1]);
	board->kills += 2;
}

/* Returns the live bytes once the finalization queue has been emptied. */
static uint64_t drain_and_collect(void)
{
	CHECK(!shmgc_collect(heap));
	run(chores_audit);
	return live_after_collect();
}

static void check_after_shift(void)
{
	uint64_t with_graph = drain_and_collect(), graph = shadow_compare();

	publish("roots", NULL);
	board->live[which] = live_after_collect();
	CHECK_EQ(graph, with_graph - board->live[which]);
	board->resident[which] = heap_stats().resident_bytes;
	verify();
	board->epochs[which] = heap_stats().epochs;
}

/*
 * Runs one shift. In a long soak shifts are longer, and some verify so seldom
 * that the collector keeps its own pace.
 */
static void shift(void)
{
	pid_t mutator;
	int status;

	alarm(HUNG_SECONDS);
	seed_worker(254);
	CHECK(!prctl(PR_SET_CHILD_SUBREAPER, 1));
	use_heap(shmgc_open(heap_name(), 0, NULL));
	shadow_create();
	run(add_island);
	board->finished[which] = false;
	mutator = spawn(mutate_shadow);
	if (!soak_seconds)
		kill_victims(2, 30);
	else if (random_below(4))
		kill_victims(2 + random_below(16), 50);
	else
		kill_victims(3, 3000);
	board->finished[which] = true;
	join(mutator);
	while (wait(&status) > 0)
		CHECK_EQ(0, status);
	check_after_shift();
}

enum {
	LIVE,
	RESIDENT,
	SLAB,
	VMALLOC,
	SHMEM,
	NR_GAUGES
};

/*
 * Figures are in KiB. The slack allows for fragmentation and caches, and does
 * not grow with the soak's length.
 */
static struct gauge {
	const char *name, *meminfo;
	long slack, *samples;
} gauges[NR_GAUGES] = {
	[LIVE] = { "live", NULL, 128, NULL },
	[RESIDENT] = { "resident", NULL, 2048, NULL },
	[SLAB] = { "slab", "Slab:", 1024, NULL },
	[VMALLOC] = { "vmalloc", "VmallocUsed:", 256, NULL },
	[SHMEM] = { "shmem", "Shmem:", 2048, NULL },
};

static long read_meminfo(const char *label)
{
	FILE *file = fopen("/proc/meminfo", "re");
	char line[128];
	long value = -1;

	CHECK(file);
	while (fgets(line, sizeof(line), file))
		if (!strncmp(line, label, strlen(label)))
			value = atol(line + strlen(label));
	fclose(file);
	CHECK(value >= 0);
	return value;
}

/* Only a guest has the kernel to itself. */
static long read_gauge(int index)
{
	uint64_t bytes = 0;

	if (gauges[index].meminfo)
		return in_guest() ? read_meminfo(gauges[index].meminfo) : 0;
	for (size_t i = 0; i < HEAPS; i++)
		bytes += index == LIVE ? board->live[i] : board->resident[i];
	return bytes / KIB;
}

static void take_samples(void)
{
	for (int i = 0; i < NR_GAUGES; i++) {
		gauges[i].samples = reallocarray(
			gauges[i].samples, round_number + 1, sizeof(long));
		CHECK(gauges[i].samples);
		gauges[i].samples[round_number] = read_gauge(i);
	}
}

static uint64_t seconds_so_far(void)
{
	return (now_ms() - start_ms) / 1000;
}

static void report_progress(void)
{
	long epochs = 0;

	for (size_t i = 0; i < HEAPS; i++)
		epochs += board->epochs[i];
	printf("# %lu s: %u rounds, %ld steps, %ld collections, %ld checks of ",
	       seconds_so_far(), round_number, board->steps, epochs,
	       board->checks);
	printf("%ld ms each, ", board->check_ms / board->checks);
	printf("%ld kills, %ld forks, %ld switches, %ld hotplugs; KiB:",
	       board->kills, board->forks, board->switches, hotplugs);
	for (int i = 0; i < (in_guest() ? NR_GAUGES : SLAB); i++)
		printf(" %s %ld", gauges[i].name,
		       gauges[i].samples[round_number - 1]);
	puts("");
	fflush(stdout);
}

static void cycle_cpu(void)
{
	char path[64];

	snprintf(path, sizeof(path), "/sys/devices/system/cpu/cpu%zu/online",
		 1 + random_below(cpu_count() - 1));
	write_file(path, "0");
	usleep(random_below(200000));
	write_file(path, "1");
	hotplugs++;
}

static void await_shift(pid_t child)
{
	static uint64_t minutes;

	for (; task_state(child) != 'Z'; usleep(20000)) {
		if (in_guest() && cpu_count() > 1 &&
		    (!hotplugs || !random_below(100)))
			cycle_cpu();
		if (round_number && seconds_so_far() / 60 > minutes) {
			minutes = seconds_so_far() / 60;
			report_progress();
		}
	}
	join(child);
}

static void run_round(void)
{
	pid_t shifts[SHIFTS];

	seed_random(~round_number);
	for (int i = 0; i < SHIFTS; i++) {
		which = (round_number * SHIFTS + i) % HEAPS;
		shifts[i] = spawn(shift);
	}
	for (int i = 0; i < SHIFTS; i++)
		await_shift(shifts[i]);
	WAIT_UNTIL(heap_count() == HEAPS);
	take_samples();
	round_number++;
}

static int compare_longs(const void *a, const void *b)
{
	return (*(long *)a > *(long *)b) - (*(long *)a < *(long *)b);
}

static long median(long *samples, size_t count)
{
	qsort(samples, count, sizeof(*samples), compare_longs);
	return samples[count / 2];
}

/*
 * Whether the kernel has KASAN, whose quarantine keeps freed memory for a long
 * time. That kernel has kmemleak too.
 */
static bool has_quarantine(void)
{
	static char module[16 * MIB];
	int fd = open(getenv("SHMGC_MODULE"), O_RDONLY);
	ssize_t size = read(fd, module, sizeof(module));

	CHECK(size > 0 && !close(fd));
	return memmem(module, size, "__asan_", 7);
}

/* Compares the first third of the rounds after the warm-up with the last. */
static void check_flat(void)
{
	size_t third = (round_number - WARM_UP_ROUNDS) / 3;
	int noise = third < 10 ? 4 : 1; /* the median of a few is unsteady */
	bool flat = true;

	for (int i = 0; i < (in_guest() ? NR_GAUGES : SLAB); i++) {
		struct gauge *gauge = &gauges[i];
		long early = median(gauge->samples + WARM_UP_ROUNDS, third);
		long late = median(gauge->samples + round_number - third,
				   third);

		printf("# %s: %ld KiB at first, %ld KiB at last\n", gauge->name,
		       early, late);
		/* shmgcd may give any heap one more huge page. */
		if (i == RESIDENT && shmgcd_pid())
			late -= HEAPS * 2048;
		if (i != SLAB || !has_quarantine())
			flat &= late <= early + noise * gauge->slack;
	}
	fflush(stdout);
	CHECK(flat);
}

/* A CPU's ring gets its memory on first use, and keeps it. */
static void use_every_ring(void)
{
	void **array = shmgc_new_refs(heap, 1);
	cpu_set_t cpus;

	CHECK(array && !sched_getaffinity(0, sizeof(cpus), &cpus));
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
		if (!CPU_ISSET(cpu, &cpus))
			continue;
		move_to_cpu(cpu);
		CHECK(!shmgc_collect(heap));
		shmgc_store(heap, array, array);
	}
}

static void begin_heap(void)
{
	struct shmgc_options options = { .max_bytes = 8 * MIB,
					 .policy = policies[which] };

	shmgc_unlink(heap_name());
	use_heap(shmgc_open(heap_name(), SHMGC_CREATE | SHMGC_EXCL, &options));
	run(use_every_ring);
	CHECK_EQ(0, live_after_collect());
	board->first_resident[which] = heap_stats().resident_bytes;
	run(chores_create);
}

/*
 * Empties the heap, which must then be as small as it began, but for its types
 * and some tables.
 */
static void end_heap(void)
{
	use_heap(shmgc_open(heap_name(), 0, NULL));
	CHECK_EQ(board->live[which], drain_and_collect());
	publish("chores", NULL);
	CHECK_EQ(0, live_after_collect());
	CHECK(heap_stats().resident_bytes <=
	      board->first_resident[which] + 128 * KIB);
	CHECK(!shmgc_unlink(heap_name()));
}

TEST_F(gc, soak)
{
	start_ms = now_ms();
	board = map_shared(sizeof(*board));
	for (which = 0; which < HEAPS; which++)
		run(begin_heap);
	while (round_number < MIN_ROUNDS || seconds_so_far() < soak_seconds)
		run_round();
	report_progress();
	check_flat();
	for (which = 0; which < HEAPS; which++)
		run(end_heap);
	WAIT_UNTIL(!heap_count());
}

int main(int argc, char **argv)
{
	const char *text = getenv("SHMGC_SOAK_SECONDS") ?: "0";
	char *end;
	long seconds = strtol(text, &end, 10);

	if (end == text || *end || seconds < 0 || seconds > 999000)
		ksft_exit_fail_msg(
			"SHMGC_SOAK_SECONDS must be from 0 to 999000, not \"%s\"\n",
			text);
	soak_seconds = seconds;
	_gc_soak_object->timeout = seconds + 2 * HUNG_SECONDS;
	return test_harness_run(argc, argv);
}
