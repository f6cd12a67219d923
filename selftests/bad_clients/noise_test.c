// SPDX-License-Identifier: GPL-2.0
/* A client that writes nonsense harms neither the host nor another heap. */
#include <errno.h>
#include <sys/mman.h>

#include "census.h"
#include "chores.h"
#include "collectors.h"
#include "noise.h"

/* /proc's figures for memory lag, since the kernel counts for each CPU. */
#define SLACK_KIB 512
#define NOISE_PER_ROUND 16

struct progress {
	unsigned long noise, second_heap;
};

static volatile struct progress *progress;
static volatile enum noise noise;
static long idle_kib;

COLLECTOR_FIXTURE(each, true);

static int rounds(void)
{
	return getenv("SHMGC_LONG") ? 40 : 1;
}

/* The shared memory that shmgcd has mapped, or that the whole machine has. */
static long shared_kib(void)
{
	char path[32];

	if (!shmgcd_pid())
		return bytes_in("/proc/meminfo", "Shmem:") / KIB;
	snprintf(path, sizeof(path), "/proc/%d/status", shmgcd_pid());
	return bytes_in(path, "RssShmem:") / KIB;
}

/*
 * Whether the test has the host to itself. On a real machine's module, other
 * programs may be making heaps and using memory.
 */
static bool is_host_ours(void)
{
	return shmgcd_pid() || in_guest();
}

static void __attribute__((constructor)) measure_idle_host(void)
{
	idle_kib = shared_kib();
}

static bool host_has_memory(void)
{
	return shared_kib() > idle_kib + SLACK_KIB;
}

static void wait_for_more(const volatile unsigned long *count, int more)
{
	unsigned long goal = *count + more;

	WAIT_UNTIL(*count >= goal);
}

static void use_second_heap(void)
{
	const struct shmgc_options options = { .max_bytes = 256 * KIB };

	use_heap(shmgc_open(NULL, SHMGC_CREATE, &options));
	publish("keepsake", new_ring(100, 7));
	for (;; progress->second_heap++) {
		churn(16 * KIB);
		check_sound();
		CHECK(is_ring(lookup("keepsake"), 100, 7));
	}
}

static void make_noise(void)
{
	static int threads;

	seed_random(__atomic_add_fetch(&threads, 1, __ATOMIC_RELAXED));
	for (;; progress->noise++)
		noise_make(noise);
}

/*
 * Verifies, collects, saves and takes a census, all of which must finish.
 * Returns true if the heap is found damaged.
 */
static bool ask_for_collections(void)
{
	struct shmgc_verify_args args = {};
	struct census_totals totals;
	const void *body;
	size_t size;
	int error;

	wait_for_more(&progress->noise, NOISE_PER_ROUND);
	error = raw_request(SHMGC_IOC_VERIFY, &args);
	CHECK(!error || error == EUCLEAN);
	CHECK_EQ(0, raw_request(SHMGC_IOC_COLLECT, NULL));
	body = map_snapshot_body(&size);
	CHECK(!munmap((void *)body, size));
	CHECK(take_census(&totals));
	return error;
}

static void be_noisy(void)
{
	bool spoilt = false;

	/*
	 * The noise fills the heap, so its size sets the cost of each
	 * collection.
	 */
	create_heap(2 * MIB + scaled(6 * MIB));
	/* shmgcd maps only the pages that it reads, so this object has pointers. */
	CHECK(!shmgc_pin(heap, shmgc_new_refs(heap, 2 * SLACK_KIB * KIB /
							    sizeof(void *))));
	noise_prepare();
	start_thread(make_noise);
	start_thread(make_noise);
	for (enum noise next = 0; next < NR_NOISES; next++) {
		noise = next;
		if (next == NOISE_UNIFORM) {
			visit_heap_pages(fill_page_with_noise);
			CHECK(!is_host_ours() || host_has_memory());
		}
		for (int i = 0; i < rounds(); i++)
			spoilt |= ask_for_collections();
		wait_for_more(&progress->second_heap, 1);
	}
	/* A tracing policy has no counts that the verifier could find wrong. */
	CHECK(spoilt || !(collector.detector || collector.switching));
}

static void outlast_noisy_writer(void)
{
	pid_t neighbour;

	progress = map_shared(sizeof(*progress));
	neighbour = spawn(use_second_heap);
	run(be_noisy);
	CHECK(!shmgc_unlink(HEAP_NAME));
	wait_for_more(&progress->second_heap, 2);
	kill_child(neighbour);
	WAIT_UNTIL(!is_host_ours() || (!heap_count() && !host_has_memory()));
}

/*
 * Guard (no race): retire_region() follows only so many runs. Without that, a
 * forged chain that leads back to itself hangs the collector.
 *
 * Guard (no race): prepare() skips a card for which span_of_card() finds no
 * span. Without that, a forged record crashes shmgcd.
 */
TEST_F_TIMEOUT(each, noisy_writer_spoils_only_its_own_heap, 500)
{
	outlast_noisy_writer();
}

/* The host's log gets a few lines of mistakes from each collection. */
TEST_F_TIMEOUT(gc, noisy_writer_of_a_checked_heap, 500)
{
	ASSERT_EQ(0, setenv("SHMGC_CHECK", "1", true));
	outlast_noisy_writer();
}

static uint64_t any_address(void)
{
	return heap->objects + random_below(heap->control->extent);
}

/* All that a reader can feed the collector: locals, pins and weak reads. */
static void hold_anything(void)
{
	volatile uint64_t locals[512] = {};
	uint64_t pins[64] = {};

	CHECK(!shmgc_close(heap));
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	seed_random(1);
	for (;; progress->noise++) {
		struct shmgc_weak_args weak = { any_address() & ~15, 0 };
		uint64_t *pin = &pins[random_below(ARRAY_SIZE(pins))];

		for (int i = 0; i < 64; i++)
			locals[random_below(ARRAY_SIZE(locals))] =
				any_address();
		raw_request(SHMGC_IOC_UNPIN, (void *)*pin);
		*pin = any_address();
		raw_request(SHMGC_IOC_PIN, (void *)*pin);
		CHECK_EQ(0, raw_request(SHMGC_IOC_WEAK_GET, &weak));
	}
}

TEST_F_TIMEOUT(each, noisy_reader_spoils_nothing, 500)
{
	pid_t reader;

	progress = map_shared(sizeof(*progress));
	/* In time, each of the reader's words may keep 128 KiB of garbage. */
	create_heap(rounds() > 1 ? 128 * MIB : 8 * MIB);
	chores_create();
	reader = spawn(hold_anything);
	for (int i = 0; i < 3 * rounds(); i++) {
		wait_for_more(&progress->noise, NOISE_PER_ROUND);
		chores_do(scaled(400));
		if (i % 3 == 2)
			ASSERT_EQ(0, shmgc_collect(heap));
		check_sound();
	}
	kill_child(reader);
	chores_audit();
	WAIT_UNTIL(statistic("processes") == 1);
	ASSERT_LT(live_after_collect(), MIB);
}

TEST_HARNESS_MAIN
