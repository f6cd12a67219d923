// SPDX-License-Identifier: GPL-2.0
/*
 * "program CASE" is built with ThreadSanitizer. A case whose name starts with "race" has
 * one, and the others are correct. Threads take turns by a relaxed atomic, which gives
 * TSan no ordering.
 */
#include <errno.h>
#include <pthread.h>
#include <shmgc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : fail(__LINE__, #condition))
#define ITEMS 200

struct item {
	struct item *next;
	long value;
};

static const struct shmgc_options options = { .max_bytes = 1 << 20 };
static struct shmgc_heap *heap;
static const struct shmgc_type *type;
static struct shmgc_queue *queue, *replies;
static struct shmgc_map *map;
static struct item *box, *root;
static void **slots;
static int turn;

/* A way to hand an item from one thread to another. */
struct route {
	const char *name;
	void (*give)(struct item *item);
	struct item *(*take)(void);
};

static const struct route *route;

static void fail(int line, const char *what)
{
	fprintf(stderr, "line %d: %s (%s)\n", line, what, shmgc_last_error());
	exit(1);
}

static void await_turn(int number)
{
	while (__atomic_load_n(&turn, __ATOMIC_RELAXED) < number)
		usleep(500);
}

static void end_turn(void)
{
	__atomic_add_fetch(&turn, 1, __ATOMIC_RELAXED);
}

static void *call(void *function)
{
	((void (*)(void))function)();
	return NULL;
}

static void run_both(void (*first)(void), void (*second)(void))
{
	pthread_t threads[2];

	CHECK(!pthread_create(&threads[0], NULL, call, first));
	CHECK(!pthread_create(&threads[1], NULL, call, second));
	CHECK(!pthread_join(threads[0], NULL) &&
	      !pthread_join(threads[1], NULL));
}

static pid_t start_child(void (*function)(void))
{
	pid_t child = fork();

	CHECK(child >= 0);
	if (child)
		return child;
	function();
	_exit(0);
}

static void await_child(pid_t child)
{
	int status;

	CHECK(waitpid(child, &status, 0) == child && !status);
}

static struct item *new_item(long value)
{
	struct item *item = shmgc_new(type);

	CHECK(item);
	item->value = value;
	return item;
}

static void store(struct item *item)
{
	shmgc_store(heap, &box->next, item);
}

static void swap(struct item *item)
{
	CHECK(shmgc_cas(heap, &box->next, NULL, item));
}

static struct item *load(void)
{
	return shmgc_load(&box->next);
}

static void store_root(struct item *item)
{
	shmgc_store(heap, &root, item);
}

static struct item *load_root(void)
{
	return shmgc_load(&root);
}

static void move(struct item *item)
{
	CHECK(!shmgc_move_refs(heap, &box->next, &item, 1));
}

static void push(struct item *item)
{
	CHECK(!shmgc_queue_push(heap, queue, item));
}

static struct item *pop(void)
{
	return shmgc_queue_pop_wait(heap, queue, NULL);
}

static struct item *pop_reply(void)
{
	return shmgc_queue_pop_wait(heap, replies, NULL);
}

static void relay(void)
{
	CHECK(!shmgc_queue_push(heap, replies, pop()));
}

static void put(struct item *item)
{
	CHECK(!shmgc_map_put(heap, map, "a long key", sizeof("a long key"),
			     item));
}

static struct item *get(void)
{
	return shmgc_map_get(heap, map, "a long key", sizeof("a long key"));
}

static int visit(const void *key, size_t length, void *value, void *found)
{
	CHECK(strlen(key) + 1 == length && ((struct item *)value)->value == 1);
	*(void **)found = value;
	return 0;
}

static struct item *iterate(void)
{
	void *found = NULL;

	CHECK(!shmgc_map_for_each(heap, map, visit, &found));
	return found;
}

static void publish(struct item *item)
{
	CHECK(!shmgc_publish(heap, "item", item));
}

static struct item *look_up(void)
{
	return shmgc_lookup(heap, "item");
}

static const struct route routes[] = {
	{ "store", store, load },     { "cas", swap, load },
	{ "move", move, load },	      { "root", store_root, load_root },
	{ "queue", push, pop },	      { "relay", push, pop_reply },
	{ "map", put, get },	      { "visit", put, iterate },
	{ "name", publish, look_up },
};

static void give(void)
{
	route->give(new_item(1));
	end_turn();
}

static void give_and_write(void)
{
	struct item *item = new_item(0);

	route->give(item);
	item->value = 1;
	end_turn();
}

static void take(void)
{
	struct item *item;

	await_turn(1);
	item = route->take();
	CHECK(item && item->value++ == 1);
}

static void hand_over(void (*giver)(void))
{
	pid_t child = route->take == pop_reply ? start_child(relay) : 0;

	run_both(giver, take);
	if (child)
		await_child(child);
}

/* Allocates enough to go round the heap several times. */
static void churn(void)
{
	for (size_t i = 0; i < 3 * options.max_bytes / sizeof(struct item); i++)
		new_item(1);
	for (size_t i = 0; i < 3 * options.max_bytes / 1000; i++) {
		char *bytes = shmgc_new_bytes(heap, 1000);

		CHECK(bytes);
		memset(bytes, 1, 1000);
	}
}

static void reuse(void)
{
	run_both(churn, churn);
}

/* Another process replaces the items, and so puts new ones where old ones were. */
static void replace_items(void)
{
	for (int round = 0; round < 2; round++) {
		CHECK(pop());
		for (int i = 0; i < ITEMS; i++)
			shmgc_store(heap, &slots[i], NULL);
		CHECK(!shmgc_collect(heap));
		for (int i = 0; i < ITEMS; i++)
			shmgc_store(heap, &slots[i], new_item(1));
		CHECK(!shmgc_queue_push(heap, replies, box));
	}
}

static void update_items(void)
{
	for (int i = 0; i < ITEMS; i++) {
		struct item *item = shmgc_load(&slots[i]);

		CHECK(item->value++ == 1);
	}
}

static void update_first_items(void)
{
	await_turn(1);
	update_items();
	end_turn();
	await_turn(4);
}

/* This thread gets the second round of items by shmgc_load() alone. */
static void update_second_items(void)
{
	push(box);
	CHECK(pop_reply());
	end_turn();
	await_turn(2);
	push(box);
	while (shmgc_load(&box->next) != box)
		usleep(500);
	update_items();
	end_turn();
	end_turn();
}

static void replace_items_and_tell(void)
{
	replace_items();
	store(box);
}

static void reuse_by_another(void)
{
	pid_t child = start_child(replace_items_and_tell);

	run_both(update_first_items, update_second_items);
	await_child(child);
}

static void use_library(void)
{
	struct shmgc_heap *own = shmgc_open("tsan", 0, NULL);
	struct shmgc_watch *watch = shmgc_watch_open(heap);
	struct shmgc_stats stats;
	char name[16];

	CHECK(own && watch && !shmgc_watch_collect(watch));
	for (int i = 0; i < 50; i++) {
		struct item *item = new_item(i);

		snprintf(name, sizeof(name), "type %d", i);
		CHECK(shmgc_register_type(heap, name, 16, 8, NULL, 0));
		CHECK(!shmgc_pin(heap, item) && !shmgc_unpin(own, item));
		CHECK(!shmgc_get_stats(heap, &stats));
	}
	CHECK(!shmgc_watch_close(watch) && !shmgc_close(own));
	await_child(start_child(end_turn));
}

static void library(void)
{
	run_both(use_library, use_library);
}

static void on_alarm(int number)
{
	(void)number;
	push(box);
}

static void wait_for_handler(void)
{
	struct sigaction action = { .sa_handler = on_alarm,
				    .sa_flags = SA_RESTART };

	CHECK(!sigaction(SIGALRM, &action, NULL));
	ualarm(50000, 0);
	CHECK(pop() == box);
}

/* The threads allocate and collect, which must neither order them nor hide the race. */
static void write_first(void)
{
	box->value = 1;
	CHECK(shmgc_new_bytes(heap, 100));
	end_turn();
}

static void write_second(void)
{
	await_turn(1);
	CHECK(!shmgc_collect(heap) && shmgc_new_bytes(heap, 200) && !load());
	box->value = 2;
}

static void race(void)
{
	run_both(write_first, write_second);
}

static const struct {
	const char *name;
	void (*run)(void);
} cases[] = {
	{ "reuse", reuse },	{ "reuse_by_another", reuse_by_another },
	{ "library", library }, { "signal", wait_for_handler },
	{ "race", race },
};

static void set_up(void)
{
	shmgc_unlink("tsan");
	CHECK((heap = shmgc_open("tsan", SHMGC_CREATE, &options)));
	CHECK((type = SHMGC_TYPE(heap, struct item, next)));
	CHECK(!shmgc_add_roots(heap, &root, sizeof(void *)));
	CHECK(!shmgc_pin(heap, queue = shmgc_queue_new(heap)));
	CHECK(!shmgc_pin(heap, replies = shmgc_queue_new(heap)));
	CHECK(!shmgc_pin(heap, map = shmgc_map_new(heap)));
	CHECK(!shmgc_pin(heap, slots = shmgc_new_refs(heap, ITEMS)));
	CHECK(!shmgc_pin(heap, box = new_item(0)));
}

static bool run_case(const char *name)
{
	bool has_race = !strncmp(name, "race_", strlen("race_"));

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++)
		if (!strcmp(name, cases[i].name)) {
			cases[i].run();
			return true;
		}
	for (route = routes; route < routes + sizeof(routes) / sizeof(*routes);
	     route++)
		if (!strcmp(name + (has_race ? strlen("race_") : 0),
			    route->name)) {
			hand_over(has_race ? give_and_write : give);
			return true;
		}
	return false;
}

int main(int argc, char **argv)
{
	CHECK(argc == 2);
	set_up();
	CHECK(run_case(argv[1]));
	CHECK(!shmgc_verify(heap) && !shmgc_unlink("tsan"));
	return 0;
}
