// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../../userlib/internal.h"
#include "heap.h"

struct shmgc_heap *heap;
const struct shmgc_type *node_type;

void use_heap(struct shmgc_heap *opened)
{
	CHECK(opened);
	heap = opened;
	node_type = SHMGC_TYPE(heap, struct node, next, side);
	CHECK(node_type);
}

void create_heap(size_t max_bytes)
{
	struct shmgc_options options = { .max_bytes = max_bytes };

	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE | SHMGC_EXCL, &options));
	wipe_stack();
}

void open_heap(void)
{
	use_heap(shmgc_open(HEAP_NAME, 0, NULL));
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

const char *statistic_text(const char *heap_name, const char *name)
{
	static __thread char text[32];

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

/* In assembly, since a C function would leave gaps in its own frame. */
/* clang-format off */
__asm__(".pushsection .text\n"
	".globl wipe_stack\n"
	"wipe_stack:\n"
	"subq $16384, %rsp\n"
	"movq %rsp, %rdi\n"
	"movl $2048, %ecx\n"
	"xorl %eax, %eax\n"
	"rep stosq\n"
	"addq $16384, %rsp\n"
	".irp r, rdx, rsi, r8, r9, r10, r11\n"
	"movq %rax, %\\r\n"
	".endr\n"
	".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
	"pxor %xmm\\n, %xmm\\n\n"
	".endr\n"
	"ret\n"
	".popsection\n");
/* clang-format on */
