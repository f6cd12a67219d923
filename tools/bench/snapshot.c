// SPDX-License-Identifier: MIT
/*
 * snapshot tree|graph OBJECTS DIRECTORY: saves that many objects and restores
 * them. Both shapes are a binary tree. In the graph, each node also points at a
 * random earlier one.
 */
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <shmgc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/handle.h"
#include "base/request.h"
#include "bench.h"

#define SAMPLE_US 2000
#define CHUNK_BYTES (256 << 10)

struct node {
	struct node *children[2];
	struct node *link;
	uint64_t value;
};

/* The time that something takes, and how far the machine's memory use rises. */
struct gauge {
	pthread_t sampler;
	uint64_t start_ns, start_bytes, peak_bytes;
	bool done;
};

static char path[4096];

/*
 * Returns the whole machine's use of memory, since the collector's belongs to
 * no one process. The disk's cache is left out.
 */
static uint64_t used_bytes(void)
{
	static const char *const kinds[] = { "AnonPages:", "Shmem:",
					     "SUnreclaim:", "VmallocUsed:" };
	uint64_t sum = 0;

	for (size_t i = 0; i < sizeof(kinds) / sizeof(*kinds); i++)
		sum += status_field("/proc/meminfo", kinds[i]);
	return sum * 1024;
}

static void *sample(void *arg)
{
	struct gauge *gauge = arg;

	for (bool last = false; !last; usleep(SAMPLE_US)) {
		uint64_t bytes;

		last = __atomic_load_n(&gauge->done, __ATOMIC_RELAXED);
		bytes = used_bytes();
		if (bytes > gauge->peak_bytes)
			gauge->peak_bytes = bytes;
	}
	return NULL;
}

static void gauge_start(struct gauge *gauge)
{
	uint64_t bytes = used_bytes();

	*gauge = (struct gauge){ .start_bytes = bytes, .peak_bytes = bytes };
	if (pthread_create(&gauge->sampler, NULL, sample, gauge))
		fail("cannot start a thread");
	gauge->start_ns = now_ns();
}

static void gauge_stop(struct gauge *gauge, const char *time, const char *bytes)
{
	report(time, now_ns() - gauge->start_ns);
	__atomic_store_n(&gauge->done, true, __ATOMIC_RELAXED);
	pthread_join(gauge->sampler, NULL);
	report(bytes, gauge->peak_bytes - gauge->start_bytes);
}

static uint64_t term(uint64_t value, uint64_t link)
{
	return fold(value * value, link) * (value | 1);
}

/*
 * Builds the objects with collection put off, as a restore does. Returns the
 * sum that sum_of() should find.
 */
static uint64_t build(struct shmgc_heap *heap, size_t count, bool linked)
{
	const struct shmgc_type *type = SHMGC_TYPE(heap, struct node, children,
						   link);
	/* The tree keeps each node alive. */
	struct node **nodes = checked(malloc(count * sizeof(void *)));
	uint64_t random = 1, sum = 0;

	if (shmgc_impl_request(heap_of(heap), SHMGC_IOC_FILL, (void *)1))
		fail("cannot put off the first collection");
	for (size_t i = 0; i < count; i++) {
		size_t link = linked ? random_below(&random, i) : 0;
		struct node *node = checked(shmgc_new(type));

		node->value = i;
		if (i)
			shmgc_store(heap, &nodes[(i - 1) / 2]->children[~i % 2],
				    node);
		else if (shmgc_publish(heap, "root", node))
			fail(shmgc_last_error());
		if (i && linked)
			shmgc_store(heap, &node->link, nodes[link]);
		nodes[i] = node;
		sum += term(i, link);
	}
	free(nodes);
	return sum;
}

/* NOLINTNEXTLINE(misc-no-recursion): the tree is balanced. */
static uint64_t sum_of(const struct node *node)
{
	if (!node)
		return 0;
	return sum_of(node->children[0]) + sum_of(node->children[1]) +
	       term(node->value, node->link ? node->link->value : 0);
}

/* Returns the size of the file, which it removes. */
static size_t remove_file(void)
{
	struct stat file;

	if (stat(path, &file) || unlink(path))
		err(EXIT_FAILURE, "%s", path);
	return file.st_size;
}

/*
 * Times a plain write of @size bytes that are already in memory, to compare a
 * save with.
 */
static void write_plainly(size_t size)
{
	static char chunk[CHUNK_BYTES];
	int fd = open(path, O_CREAT | O_EXCL | O_WRONLY, 0600);
	uint64_t start;
	ssize_t part = 0;

	memset(chunk, 1, sizeof(chunk));
	start = now_ns();
	for (; size && part >= 0; size -= part)
		part = write(fd, chunk,
			     size < CHUNK_BYTES ? size : CHUNK_BYTES);
	if (part < 0 || fsync(fd) || close(fd))
		err(EXIT_FAILURE, "%s", path);
	report("write_ns", now_ns() - start);
	remove_file();
}

static void measure(size_t count, bool linked)
{
	struct shmgc_heap *heap = shmgc_open(NULL, 0, NULL), *restored;
	struct gauge gauge;
	uint64_t start, sum;

	if (!heap)
		fail(shmgc_last_error());
	sum = build(heap, count, linked);
	start = now_ns();
	if (shmgc_collect(heap))
		fail(shmgc_last_error());
	report("collect_ns", now_ns() - start);

	gauge_start(&gauge);
	if (shmgc_save(heap, path))
		fail(shmgc_last_error());
	gauge_stop(&gauge, "save_ns", "save_bytes");

	gauge_start(&gauge);
	restored = shmgc_restore(path, NULL, NULL);
	if (!restored)
		fail(shmgc_last_error());
	gauge_stop(&gauge, "restore_ns", "restore_bytes");

	if (sum != sum_of(shmgc_lookup(restored, "root")))
		fail("the restored heap differs from the saved one");
}

int main(int argc, char **argv)
{
	size_t size;

	if (argc != 4 || !parse_size(argv[2]) ||
	    (strcmp(argv[1], "tree") != 0 && strcmp(argv[1], "graph") != 0))
		errx(2, "usage: snapshot tree|graph OBJECTS DIRECTORY");
	snprintf(path, sizeof(path), "%s/bench.snapshot", argv[3]);
	measure(parse_size(argv[2]), strcmp(argv[1], "graph") == 0);
	size = remove_file();
	report("file_bytes", size);
	write_plainly(size);
	return 0;
}
