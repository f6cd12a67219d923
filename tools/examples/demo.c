// SPDX-License-Identifier: MIT
/*
 * Three workers share a cyclic graph: a large ring of nodes, the "stations".
 * Each station points to a small ring, which the workers keep replacing. One
 * worker is killed, and the others go on.
 */
#include <err.h>
#include <shmgc.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define WORKERS 3
#define STATIONS 1000L
#define CARGO 10L
#define HOARD_RINGS 2000L
#define HOARD_NODES 100L

struct node {
	struct node *next, *previous, *cargo;
	long number;
};

/* Plain data in the heap needs no barrier. */
struct progress {
	atomic_long laps[WORKERS];
	atomic_bool stop;
};

static char name[32];
static struct shmgc_heap *heap;
static const struct shmgc_type *node_type;

static void require(bool claim, const char *what)
{
	if (!claim)
		errx(1, "untrue: %s (last error: %s)", what,
		     shmgc_last_error());
}

static void open_heap(int flags)
{
	struct shmgc_options options = { .max_bytes = 32 << 20 };

	heap = shmgc_open(name, flags, &options);
	if (!heap)
		errx(1, "%s", shmgc_last_error());
	node_type = SHMGC_TYPE(heap, struct node, next, previous, cargo);
}

static void *lookup(const char *root)
{
	void *object = shmgc_lookup(heap, root);

	require(object, "the name is published");
	return object;
}

static struct node *new_ring(long length)
{
	struct node *first = NULL, *last = NULL;

	for (long i = 0; i < length; i++) {
		struct node *node = shmgc_new(node_type);

		require(node, "every allocation succeeds");
		node->number = i;
		shmgc_store(heap, &node->previous, last);
		if (last)
			shmgc_store(heap, &last->next, node);
		else
			first = node;
		last = node;
	}
	shmgc_store(heap, &last->next, first);
	shmgc_store(heap, &first->previous, last);
	return first;
}

static void check_ring(const struct node *first, long length)
{
	const struct node *node = first;

	for (long i = 0; i < length; i++, node = node->next)
		require(node->number == i && node->next->previous == node,
			"every ring is whole");
	require(node == first, "every ring is closed");
}

static void do_lap(struct node *station)
{
	check_ring(station, STATIONS);
	for (long i = 0; i < STATIONS; i++, station = station->next) {
		struct node *old = shmgc_load(&station->cargo);

		if (old)
			check_ring(old, CARGO);
		shmgc_store(heap, &station->cargo, new_ring(CARGO));
	}
}

static void build(int unused __attribute__((unused)))
{
	struct node *stations = new_ring(STATIONS);

	do_lap(stations);
	require(!shmgc_publish(heap, "stations", stations), "it is published");
}

static void work(int worker)
{
	/* The first worker keeps extra rings, to which only its stack refers. */
	long hoarded = worker ? 0 : HOARD_RINGS;
	struct node *hoard[HOARD_RINGS];
	struct progress *progress = lookup("progress");
	struct node *stations = lookup("stations");

	for (long i = 0; i < hoarded; i++)
		hoard[i] = new_ring(HOARD_NODES);
	printf("  process %d sees the graph at %p\n", getpid(), stations);
	for (; !progress->stop; progress->laps[worker]++)
		do_lap(stations);
	for (long i = 0; i < hoarded; i++)
		check_ring(hoard[i], HOARD_NODES);
}

/* The child opens the heap by name, as an unrelated program would. */
static pid_t start(void (*job)(int), int worker)
{
	pid_t child = fork();

	if (child < 0)
		err(1, "fork");
	if (child)
		return child;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	shmgc_close(heap);
	open_heap(0);
	job(worker);
	_exit(0);
}

static int wait_for(pid_t child)
{
	int status;

	if (waitpid(child, &status, WUNTRACED) != child)
		err(1, "waitpid");
	return status;
}

static long sysfs(const char *file)
{
	char text[128];
	FILE *stream;

	snprintf(text, sizeof(text), "/sys/kernel/shmgc/%s/%s", name, file);
	stream = fopen(text, "r");
	if (!stream || !fgets(text, sizeof(text), stream))
		err(1, "%s", file);
	fclose(stream);
	return strtol(text, NULL, 10);
}

/*
 * The figures would include the garbage of the moment, so the workers are stopped
 * wherever they happen to be. The collection needs no help from them.
 */
static long report(const pid_t *workers, int count)
{
	long live;

	for (int i = 0; i < count; i++) {
		kill(workers[i], SIGSTOP);
		require(WIFSTOPPED(wait_for(workers[i])),
			"the worker is alive");
	}
	require(!shmgc_collect(heap), "a collection finishes");
	live = sysfs("live_bytes");
	printf("  sysfs: processes %ld, live_bytes %ld, objects_freed %ld\n",
	       sysfs("processes"), live, sysfs("objects_freed"));
	for (int i = 0; i < count; i++)
		kill(workers[i], SIGCONT);
	return live;
}

static void await_laps(struct progress *progress, int worker, long laps)
{
	laps += progress->laps[worker];
	for (int naps = 0; progress->laps[worker] < laps; naps++) {
		require(naps < 6000, "the workers make progress");
		usleep(10000);
	}
}

static void unlink_heap(void)
{
	shmgc_unlink(name);
}

int main(void)
{
	const long hoard_bytes = HOARD_RINGS * HOARD_NODES *
				 sizeof(struct node);
	struct progress *progress;
	pid_t workers[WORKERS];
	long graph_bytes;

	setlinebuf(stdout);
	snprintf(name, sizeof(name), "demo-%d", getpid());
	open_heap(SHMGC_CREATE | SHMGC_EXCL);
	atexit(unlink_heap);
	progress = shmgc_new(SHMGC_TYPE(heap, struct progress));
	require(progress && !shmgc_publish(heap, "progress", progress),
		"the heap takes an object");

	printf("A process builds a cyclic graph of %ld nodes in /sys/kernel/shmgc/%s, and exits.\n",
	       STATIONS * (1 + CARGO), name);
	require(!wait_for(start(build, 0)), "the builder succeeds");
	graph_bytes = report(NULL, 0);
	require(graph_bytes >=
			STATIONS * (1 + CARGO) * (long)sizeof(struct node),
		"the graph outlives its builder");

	printf("\n%d workers rewrite it, with no locks and no free().\n",
	       WORKERS);
	for (int i = 0; i < WORKERS; i++)
		workers[i] = start(work, i);
	for (int i = 0; i < WORKERS; i++)
		await_laps(progress, i, 3);
	printf("  process %d also holds %ld bytes of rings, in local variables\n",
	       workers[0], hoard_bytes);
	require(report(workers, WORKERS) >= graph_bytes + hoard_bytes,
		"locals keep their rings");

	printf("\nkill -KILL %d, in the middle of its work.\n", workers[0]);
	kill(workers[0], SIGKILL);
	require(wait_for(workers[0]) == SIGKILL, "the worker was still alive");
	for (int i = 1; i < WORKERS; i++)
		await_laps(progress, i, 10);
	printf("  the others do 10 more laps each, and find every ring whole\n");
	/* The survivors' stacks keep a little besides the graph. */
	require(report(workers + 1, WORKERS - 1) <
			graph_bytes + hoard_bytes / 10,
		"the dead worker's rings are freed");
	printf("  what only the dead worker held is freed\n");

	printf("\nThe others stop.\n");
	progress->stop = true;
	for (int i = 1; i < WORKERS; i++)
		require(!wait_for(workers[i]), "the other workers succeed");
	require(report(NULL, 0) == graph_bytes, "all garbage is freed");
	require(!shmgc_verify(heap), "the heap is sound");
	printf("  live_bytes is back where it began, and shmgc_verify() passes\n");
	return 0;
}
