// SPDX-License-Identifier: GPL-2.0
/*
 * program PEER: creates a heap and starts PEER, another build of this file, which joins it.
 * The two then trade rings of nodes through an array, a map and a queue, and relink each
 * other's rings. Exits with 0 if every ring stayed whole, and none outlived its last pointer.
 *
 * This file uses only the calls of the first release.
 */
#include <err.h>
#include <shmgc.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define HEAP_NAME "releases"
#define MAX_BYTES (128 << 20)
#define SLOTS 512
/* Each side goes on until it has had so many of the other's rings, in so many epochs. */
#define TRADES 20000
#define EPOCHS 20
/* Stale words on the stack may keep a few rings to the end. */
#define STALE_BYTES (512 << 10)

#define MUST(ok)                                                        \
	do {                                                            \
		if (!(ok))                                              \
			errx(1, "side %d, line %d: %s", side, __LINE__, \
			     shmgc_last_error());                       \
	} while (0)

struct node {
	struct node *next, *prev;
	unsigned char *bytes; /* @size copies of the low byte of @serial */
	size_t size;
	long serial; /* the same in all of a ring's nodes */
	int side; /* whose ring it is */
};

struct board {
	struct node **slots;
	struct shmgc_map *map;
	struct shmgc_queue *queue;
	bool done[2];
};

static const struct shmgc_type *node_type;
static struct shmgc_heap *heap;
static long trades;
static int side;

/* The sizes cover many classes of small objects, and now and then a large object. */
static unsigned char *new_bytes(size_t *size, long serial)
{
	unsigned char *bytes;

	*size = 1 + random() % (random() % 256 ? 1500 : 100000);
	bytes = shmgc_new_bytes(heap, *size);
	MUST(bytes && !bytes[0] && !memcmp(bytes, bytes + 1, *size - 1));
	return memset(bytes, serial, *size);
}

static struct node *new_ring(void)
{
	struct node *first = NULL, *last = NULL;
	long serial = random();

	for (int left = 1 + random() % 4; left; left--) {
		struct node *node = shmgc_new(node_type);

		MUST(node && !node->next && !node->serial);
		node->serial = serial;
		node->side = side;
		shmgc_store(heap, &node->bytes, new_bytes(&node->size, serial));
		shmgc_store(heap, &node->prev, last);
		if (last)
			shmgc_store(heap, &last->next, node);
		first = first ?: node;
		last = node;
	}
	shmgc_store(heap, &last->next, first);
	shmgc_store(heap, &first->prev, last);
	return first;
}

/*
 * Checks each node of a ring, if there is one. It also stores each link again, so that
 * both sides' barriers log the same cards.
 */
static void receive(struct node *first)
{
	struct node *node = first;

	if (!first)
		return;
	do {
		MUST(node->serial == first->serial && node->next->prev == node);
		MUST(node->bytes[0] == (unsigned char)node->serial);
		MUST(!memcmp(node->bytes, node->bytes + 1, node->size - 1));
		shmgc_store(heap, &node->next, node->next);
		node = node->next;
	} while (node != first);
	trades += first->side != side;
}

/* The rings that it takes out are held only by locals while it allocates. */
static void trade(struct board *board)
{
	struct node **slot = &board->slots[random() % SLOTS];
	struct node *from_slot = shmgc_load(slot), *from_map;
	long key = random() % SLOTS;

	from_map = shmgc_map_get(heap, board->map, &key, sizeof(key));
	shmgc_store(heap, slot, new_ring());
	MUST(!shmgc_map_put(heap, board->map, &key, sizeof(key), new_ring()));
	MUST(!shmgc_queue_push(heap, board->queue, from_slot ?: new_ring()));
	receive(from_slot);
	receive(from_map);
	receive(shmgc_queue_pop(heap, board->queue));
}

static struct shmgc_stats get_stats(void)
{
	struct shmgc_stats stats;

	MUST(!shmgc_get_stats(heap, &stats));
	return stats;
}

static void __attribute__((noinline)) work(void)
{
	struct board *board = shmgc_lookup(heap, "board");
	uint64_t end = get_stats().epochs + EPOCHS;

	MUST(board);
	srandom(1 + side);
	while (!board->done[side] || !shmgc_load(&board->done[!side])) {
		for (int i = 0; i < 1000; i++)
			trade(board);
		if (trades >= TRADES && get_stats().epochs >= end)
			__atomic_store_n(&board->done[side], true,
					 __ATOMIC_RELEASE);
	}
}

static void __attribute__((noinline)) publish_board(void)
{
	const struct shmgc_type *type = SHMGC_TYPE(heap, struct board, slots,
						   map, queue);
	struct board *board = type ? shmgc_new(type) : NULL;

	MUST(board);
	shmgc_store(heap, &board->slots,
		    (struct node **)shmgc_new_refs(heap, SLOTS));
	shmgc_store(heap, &board->map, shmgc_map_new(heap));
	shmgc_store(heap, &board->queue, shmgc_queue_new(heap));
	MUST(board->slots && board->map && board->queue);
	MUST(!shmgc_publish(heap, "board", board));
}

/* This empties the board, in case a stale word keeps it. */
static void __attribute__((noinline)) clear_board(void)
{
	struct board *board = shmgc_lookup(heap, "board");

	for (long i = 0; i < SLOTS; i++) {
		shmgc_store(heap, &board->slots[i], NULL);
		shmgc_map_remove(heap, board->map, &i, sizeof(i));
	}
	while (shmgc_queue_pop(heap, board->queue))
		;
}

/* The peer ends only once both sides are done, unless it fails. */
static void on_child(int signal, siginfo_t *info, void *context)
{
	if (info->si_code != CLD_EXITED || info->si_status)
		_exit(3);
}

static pid_t start_peer(const char *path)
{
	struct sigaction action = {
		.sa_sigaction = on_child,
		.sa_flags = SA_SIGINFO | SA_RESTART | SA_NOCLDSTOP,
	};
	pid_t pid;

	MUST(!sigaction(SIGCHLD, &action, NULL));
	pid = fork();
	MUST(pid >= 0);
	if (pid)
		return pid;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	execl(path, path, NULL);
	err(1, "%s", path);
}

int main(int argc, char **argv)
{
	struct shmgc_options options = { .max_bytes = MAX_BYTES };
	int status;
	pid_t peer;

	side = argc < 2;
	heap = shmgc_open(HEAP_NAME, side ? 0 : SHMGC_CREATE, &options);
	MUST(heap);
	node_type = SHMGC_TYPE(heap, struct node, next, prev, bytes);
	MUST(node_type);
	if (side) {
		work();
		return 0;
	}
	publish_board();
	peer = start_peer(argv[1]);
	work();
	MUST(waitpid(peer, &status, 0) == peer && !status);
	MUST(!shmgc_verify(heap));
	MUST(get_stats().live_bytes > 4 * STALE_BYTES);
	clear_board();
	MUST(!shmgc_collect(heap) && get_stats().live_bytes < STALE_BYTES);
	MUST(!shmgc_unlink(HEAP_NAME));
	return 0;
}
