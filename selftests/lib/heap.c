// SPDX-License-Identifier: GPL-2.0
/* Creates a case's heap, reads its statistics, and builds rings in it. */
#include <dirent.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/rseq.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/handle.h"
#include "heap/names.h"
#include "heap.h"

struct shmgc_heap *heap;
const struct shmgc_type *node_type;
struct collector collector;
void **anchors;

static size_t ballast_bytes;

const char *const detectors[NR_DETECTORS] = {
	"mscd",
	"backup-trace",
	"trial-deletion",
	"trial-deletion-sync",
};

static void __attribute__((constructor)) choose_collector(void)
{
	collector.policy = getenv("SHMGC_POLICY");
	collector.detector = getenv("SHMGC_DETECTOR");
}

bool policy_is(const char *name)
{
	return collector.policy && !strcmp(collector.policy, name);
}

bool detector_is(const char *name)
{
	return collector.detector && !strcmp(collector.detector, name);
}

static void switch_detectors(void)
{
	seed_random(getpid());
	for (;;) {
		CHECK(!shmgc_set_detector(
			HEAP_NAME, detectors[random_below(NR_DETECTORS)]));
		usleep(random_below(is_slow_host() ? 20000 : 4000));
	}
}

void use_heap(struct shmgc_heap *opened)
{
	CHECK(opened);
	heap = opened;
	node_type = SHMGC_TYPE(heap, struct node, next, side);
	CHECK(node_type);
}

void create_heap(size_t max_bytes)
{
	struct shmgc_options options = {
		.max_bytes = max_bytes,
		.policy = collector.policy,
		.detector = collector.detector,
	};

	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE | SHMGC_EXCL, &options));
	if (collector.switching)
		start_thread(switch_detectors);
	wipe_stack();
}

void open_heap(void)
{
	use_heap(shmgc_open(HEAP_NAME, 0, NULL));
}

void give_up_rseq(void)
{
	char *area = (char *)__builtin_thread_pointer() + __rseq_offset;
	/* Since 2.41, glibc registers more than 32 bytes if the kernel uses more. */
	unsigned int bytes = __rseq_size > 32 ? __rseq_size : 32;

	CHECK(!syscall(SYS_rseq, area, bytes, RSEQ_FLAG_UNREGISTER, RSEQ_SIG));
	heap_of(heap)->has_rseq = false;
}

struct shmgc_layout heap_layout(void)
{
	return heap_of(heap)->layout;
}

struct shmgc_stats heap_stats(void)
{
	struct shmgc_stats stats;

	CHECK(!shmgc_get_stats(heap, &stats));
	return stats;
}

pid_t shmgcd_pid(void)
{
	return atoi(getenv("SHMGCD_PID") ?: "0");
}

bool in_guest(void)
{
	return getenv("SHMGC_MODULE") && !shmgcd_pid();
}

bool is_slow_host(void)
{
#ifdef __SANITIZE_ADDRESS__
	return true;
#else
	return getenv("SHMGC_MODULE");
#endif
}

size_t scaled(size_t amount)
{
	return getenv("SHMGC_MODULE") ? amount / 8 : amount;
}

const char *statistic_text(const char *heap_name, const char *name)
{
	static __thread char text[512];

	if (!shmgcd_pid())
		return read_line("/sys/kernel/shmgc/%s/%s", heap_name, name);
	if (shmgc_impl_read_stat(heap_name, name, text, sizeof(text)))
		return NULL;
	return text;
}

uint64_t statistic(const char *name)
{
	const char *line = statistic_text(HEAP_NAME, name);
	uint64_t value;
	char *end;

	CHECK(line);
	value = strtoull(line, &end, 10);
	CHECK(end != line && !*end);
	return value;
}

void set_max_workers(unsigned int count)
{
	char text[16];

	snprintf(text, sizeof(text), "%u", count);
	CHECK(!shmgc_impl_write_stat(HEAP_NAME, "max_workers", text));
}

static int collector_threads(void)
{
	char pattern[64];
	glob_t threads;
	int count = 0;

	snprintf(pattern, sizeof(pattern), "/proc/%d/task/*", shmgcd_pid());
	CHECK(!glob(pattern, 0, NULL, &threads));
	for (size_t i = 0; i < threads.gl_pathc; i++)
		count += !strcmp(read_line("%s/comm", threads.gl_pathv[i]) ?:
									     "",
				 "collector");
	globfree(&threads);
	return count;
}

static int sysfs_directories(void)
{
	DIR *directory = opendir("/sys/kernel/shmgc");
	struct dirent *entry;
	int count = -2;

	CHECK(directory);
	while ((entry = readdir(directory)))
		count += entry->d_type == DT_DIR;
	closedir(directory);
	return count;
}

int heap_count(void)
{
	return shmgcd_pid() ? collector_threads() : sysfs_directories();
}

uint64_t live_after_collect(void)
{
	wipe_stack();
	CHECK(!shmgc_collect(heap));
	return heap_stats().live_bytes;
}

void check_sound(void)
{
	CHECK(!shmgc_verify(heap));
}

struct node *new_ring(uint32_t length, uint64_t seed)
{
	struct node *head = NULL, *tail = NULL;

	for (uint32_t index = length; index--;) {
		struct node *node = shmgc_new(node_type);

		CHECK(node);
		CHECK(!node->next && !node->side && !node->seed &&
		      !node->index && !node->length);
		node->seed = seed;
		node->index = index;
		node->length = length;
		shmgc_store(heap, &node->next, head);
		head = node;
		tail = tail ?: node;
	}
	shmgc_store(heap, &tail->next, head);
	return head;
}

static bool nodes_match(const struct node *head, uint64_t seed)
{
	const struct node *node = head;
	uint32_t length = head->length;

	for (uint32_t index = 0; index < length; index++, node = node->next) {
		if (!node || node->seed != seed || node->index != index ||
		    node->length != length)
			return false;
	}
	return length && node == head;
}

bool ring_is_whole(const struct node *head)
{
	const struct node *node = head;

	if (!head || !nodes_match(head, head->seed))
		return false;
	do {
		const struct node *side = shmgc_load(&node->side);

		if (side && !nodes_match(side, ~head->seed))
			return false;
		node = node->next;
	} while (node != head);
	return true;
}

bool is_ring(const struct node *head, uint32_t length, uint64_t seed)
{
	return ring_is_whole(head) && head->length == length &&
	       head->seed == seed;
}

void churn(size_t bytes)
{
	/* Each ring is kept for a while, so that some grow old. */
	struct node *volatile recent[16] = {};

	for (size_t i = 0; i < bytes / NODES(16); i++) {
		CHECK(!recent[i % 16] ||
		      is_ring(recent[i % 16], 16, ~(i - 16)));
		recent[i % 16] = new_ring(16, ~i);
	}
}

void churn_whole_heap(void)
{
	churn(heap->max_bytes);
}

void pace(unsigned int epochs)
{
	uint64_t goal = heap_stats().epochs + epochs;

	while (heap_stats().epochs < goal)
		churn(16 * KIB);
}

void publish(const char *name, void *object)
{
	CHECK(!shmgc_publish(heap, name, object));
}

void *lookup(const char *name)
{
	void *object = shmgc_lookup(heap, name);

	CHECK(object);
	return object;
}

void create_anchored_heap(size_t max_bytes)
{
	create_heap(max_bytes);
	CHECK(!shmgc_impl_write_stat(HEAP_NAME, "collect_when_idle", "0"));
	anchors = shmgc_new_refs(heap, ANCHORS);
	CHECK(anchors && !shmgc_pin(heap, anchors));
	ballast_bytes = 0;
	CHECK(!shmgc_collect(heap));
}

void call_and_wipe(void (*function)(void))
{
	function();
	wipe_stack();
}

uint64_t anchored_bytes(void)
{
	return heap_stats().live_bytes - ANCHORS * sizeof(void *) -
	       ballast_bytes;
}

void grow_old_generation(void)
{
	uint64_t epochs = heap_stats().epochs;

	ballast_bytes = heap->max_bytes / 8 * 5;
	CHECK(!shmgc_pin(heap, shmgc_new_bytes(heap, ballast_bytes)));
	WAIT_UNTIL(heap_stats().epochs > epochs);
	/*
	 * These policies decide on a major collection by what the last
	 * collection left.
	 */
	if (policy_is("all-rc") || policy_is("young-rc"))
		check_sound();
}

/* The statistic grows each time that the collector wakes, if only for a tick. */
bool collector_sleeps_for(int ms)
{
	uint64_t before = statistic("collector_ns");

	for (int i = 0; i < ms / 100 && statistic("collector_ns") == before;
	     i++)
		usleep(100000);
	return statistic("collector_ns") == before;
}

/* The collector watches no heap that has 1 MiB of pages or less. */
static __attribute__((noinline)) void publish_large_array(void)
{
	publish("large", shmgc_new_refs(heap, 2 * MIB / sizeof(void *)));
}

static __attribute__((noinline)) void store_in_large_array(void)
{
	shmgc_store(heap, (void **)lookup("large"), NULL);
}

void watch_until_dormant(void)
{
	uint64_t epochs;

	call_and_wipe(publish_large_array);
	CHECK(!shmgc_collect(heap));
	epochs = statistic("epochs");

	/* Only an idle tick starts a collection after a single store. */
	call_and_wipe(store_in_large_array);
	WAIT_UNTIL(statistic("epochs") > epochs);
	/* The ticks come a second apart. */
	WAIT_UNTIL(collector_sleeps_for(1500));
}
