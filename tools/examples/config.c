// SPDX-License-Identifier: MIT
/*
 * config [SERVICES]: a large, cyclic configuration is replaced again and again
 * under its readers. One store switches versions. A reader, which cannot even
 * write the heap, keeps a version just by pointing at it, and nobody waits for it.
 */
#include <err.h>
#include <shmgc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define READERS 2
#define VERSIONS 32
#define VERSIONS_THAT_FIT 16
#define BYTES_PER_SERVICE 128 /* roughly, with its part of the index */

struct service {
	struct service *fallback; /* these form a ring */
	struct service *upstream;
	long version;
	char name[24];
};

/* Nothing in a version changes once it is current. */
struct config {
	struct shmgc_map *by_name;
	struct service *first;
	long version, services;
};

/* A lookup by name is a system call, and a load from here is not. */
struct anchor {
	struct config *current;
};

static char heap_name[32];
static struct shmgc_heap *heap;
static pid_t writer;

static void *checked(void *result)
{
	if (!result)
		errx(1, "%s", shmgc_last_error());
	return result;
}

static struct service *find(const struct config *config, long number)
{
	char name[24];
	int length = snprintf(name, sizeof(name), "svc-%ld", number);

	return shmgc_map_get(heap, config->by_name, name, length);
}

static struct service *add_service(struct config *config, long number)
{
	struct service *service = checked(shmgc_new(
		SHMGC_TYPE(heap, struct service, fallback, upstream)));
	int length = snprintf(service->name, sizeof(service->name), "svc-%ld",
			      number);

	service->version = config->version;
	if (shmgc_map_put(heap, config->by_name, service->name, length,
			  service))
		errx(1, "%s", shmgc_last_error());
	shmgc_store(heap, &service->upstream, find(config, number / 2));
	return service;
}

/* If the writer dies in here, what it has built is simply garbage. */
static struct config *build(long version, long services)
{
	struct config *config = checked(
		shmgc_new(SHMGC_TYPE(heap, struct config, by_name, first)));
	struct service *last;

	config->version = version;
	config->services = services;
	shmgc_store(heap, &config->by_name, checked(shmgc_map_new(heap)));
	last = add_service(config, 0);
	shmgc_store(heap, &config->first, last);
	for (long i = 1; i < services; i++) {
		shmgc_store(heap, &last->fallback, add_service(config, i));
		last = last->fallback;
	}
	shmgc_store(heap, &last->fallback, config->first);
	return config;
}

static void walk(const struct config *config)
{
	const struct service *service = config->first;

	for (long i = 0; i < config->services; i++) {
		if (service->version != config->version ||
		    service->upstream != find(config, i / 2))
			errx(1, "version %ld is torn", config->version);
		service = service->fallback;
	}
	if (service != config->first)
		errx(1, "the ring of version %ld is open", config->version);
}

static void follow(int ready)
{
	const struct config *oldest, *config;
	const struct anchor *anchor;
	long walks = 0;

	/* Open the heap by name, as an unrelated program would. */
	shmgc_close(heap);
	heap = checked(shmgc_open(heap_name, SHMGC_RDONLY, NULL));
	anchor = checked(shmgc_lookup(heap, "config"));
	oldest = shmgc_load(&anchor->current);
	close(ready);
	do {
		config = shmgc_load(&anchor->current);
		walk(config);
		walks++;
	} while (config->version < VERSIONS);
	walk(oldest);
	printf("reader: %ld walks up to version %ld, and version %ld is still whole\n",
	       walks, config->version, oldest->version);
}

/* Returns once each reader has a pointer to the current version. */
static void start_readers(void)
{
	int ready[2];
	char byte;

	if (pipe(ready))
		err(1, "pipe");
	for (int i = 0; i < READERS; i++) {
		pid_t child = fork();

		if (child < 0)
			err(1, "fork");
		if (!child) {
			prctl(PR_SET_PDEATHSIG, SIGKILL);
			follow(ready[1]);
			exit(0);
		}
	}
	close(ready[1]);
	if (read(ready[0], &byte, 1))
		err(1, "cannot wait for the readers");
	close(ready[0]);
}

static void unlink_heap(void)
{
	if (getpid() == writer)
		shmgc_unlink(heap_name);
}

static struct anchor *create_heap(size_t max_bytes)
{
	struct shmgc_options options = { .max_bytes = max_bytes };
	struct anchor *anchor;

	writer = getpid();
	snprintf(heap_name, sizeof(heap_name), "config-%d", writer);
	heap = checked(
		shmgc_open(heap_name, SHMGC_CREATE | SHMGC_EXCL, &options));
	atexit(unlink_heap);
	anchor = checked(shmgc_new(SHMGC_TYPE(heap, struct anchor, current)));
	return checked(shmgc_publish_once(heap, "config", anchor));
}

int main(int argc, char **argv)
{
	long services = argc > 1 ? strtol(argv[1], NULL, 10) : 100000;
	struct anchor *anchor;
	int status;

	if (argc > 2 || services < 5000 || services > 100000000)
		errx(2, "usage: config [SERVICES], from 5000 to 100000000");
	anchor = create_heap(VERSIONS_THAT_FIT * BYTES_PER_SERVICE * services);
	shmgc_store(heap, &anchor->current, build(1, services));
	start_readers();
	for (long version = 2; version <= VERSIONS; version++)
		shmgc_store(heap, &anchor->current, build(version, services));

	while (wait(&status) > 0)
		if (status)
			errx(1, "a reader failed");
	if (shmgc_verify(heap))
		errx(1, "%s", shmgc_last_error());
	printf("writer: %d versions of %ld services passed through room for %d\n",
	       VERSIONS, services, VERSIONS_THAT_FIT);
	return 0;
}
