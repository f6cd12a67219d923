// SPDX-License-Identifier: GPL-2.0
/*
 * Vertices of the shadow graph in private memory. They move between thread-locals and
 * declared roots only by exchange, so no copy is left behind, and most are in no field.
 * Each stays for many collections. One that is freed early is therefore still here when
 * its memory is used again, and then disagrees with its shadow.
 */
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "shadow.h"
#include "shadow_roots.h"

#define WORDS 64 /* in each table, and in each thread's thread-locals */
#define TABLES 4

/*
 * Of this many steps, one replaces a table, and some bring in or exchange vertices. In the
 * rest a writer works on the graph, and a reader makes more exchanges.
 */
#define CHOICES 8192
#define NEWCOMERS 32
#define EXCHANGES 512

/* A declared range and its shadow. The lock keeps the two in step. */
struct table {
	pthread_mutex_t lock;
	struct vertex **words;
	uint32_t ids[WORDS];
	pthread_t stored_by[WORDS];
};

/* The words of tables[0]. Those of the others come from malloc. */
static struct vertex *globals[WORDS];
static struct table tables[TABLES];

/* Volatile, so that no copy goes through vector registers, which would keep it for long. */
static __thread struct vertex *volatile own[WORDS];
static __thread uint32_t own_ids[WORDS];

/* How many vertices a thread has taken from a table where the other thread had put them. */
static atomic_size_t handed_over;

static size_t steps_per_thread;
static bool read_only;
static uint64_t workers_stream;

static struct local exchange_own(size_t index, struct local value)
{
	struct local old = { own[index], own_ids[index] };

	own[index] = value.vertex;
	own_ids[index] = value.id;
	check_vertex(old.vertex, old.id);
	return old;
}

static struct local exchange_root(struct table *table, size_t index,
				  struct local value)
{
	struct vertex **word;
	struct local old;

	pthread_mutex_lock(&table->lock);
	word = &table->words[index];
	old = (struct local){ *word, table->ids[index] };
	if (random_below(4))
		shmgc_store(heap, word, value.vertex);
	else
		CHECK(shmgc_cas(heap, word, old.vertex, value.vertex));
	table->ids[index] = value.id;
	if (old.id && !pthread_equal(table->stored_by[index], pthread_self()))
		handed_over++;
	table->stored_by[index] = pthread_self();
	pthread_mutex_unlock(&table->lock);
	check_vertex(old.vertex, old.id);
	return old;
}

/* A vertex leaves a thread-local, displaces one or two roots, and the last takes its place. */
static void rotate(void)
{
	size_t index = random_below(WORDS);
	struct local hand = exchange_own(index, (struct local){});

	for (size_t hops = 1 + random_below(2); hops; hops--)
		hand = exchange_root(&tables[random_below(TABLES)],
				     random_below(WORDS), hand);
	exchange_own(index, hand);
}

/*
 * Replaces a table from malloc by a new one, which has what was in the thread-locals.
 * Those keep their vertices only until it has been added, and get the old table's just
 * before that is removed.
 */
static void replace_table(struct table *table)
{
	struct vertex **words = malloc(sizeof(globals)), **old;

	CHECK(words);
	for (size_t i = 0; i < WORDS; i++)
		words[i] = own[i];
	CHECK(!shmgc_add_roots(heap, words, sizeof(globals)));

	pthread_mutex_lock(&table->lock);
	old = table->words;
	table->words = words;
	for (size_t i = 0; i < WORDS; i++) {
		struct local value = { old[i], table->ids[i] };

		table->ids[i] = exchange_own(i, value).id;
		table->stored_by[i] = pthread_self();
	}
	pthread_mutex_unlock(&table->lock);

	CHECK(!shmgc_remove_roots(heap, old));
	explicit_bzero(old, sizeof(globals));
	free(old);
}

/* Returns a vertex to keep. A reader can only take one that the writers may later drop. */
static struct local find_newcomer(struct vertex **roots, struct local *locals)
{
	if (!read_only && random_below(4))
		return new_vertex();
	shadow_read(roots, locals);
	return locals[random_below(LOCALS)];
}

static void take_step(struct vertex **roots, struct local *locals)
{
	size_t choice = random_below(CHOICES);

	if (!choice)
		replace_table(&tables[1 + random_below(TABLES - 1)]);
	else if (choice <= NEWCOMERS)
		locals[random_below(LOCALS)] = exchange_own(
			random_below(WORDS), find_newcomer(roots, locals));
	else if (choice <= NEWCOMERS + EXCHANGES || read_only)
		rotate();
	else
		shadow_step(roots, locals);
}

static void take_steps(void)
{
	struct vertex **roots = lookup("roots");
	struct local locals[LOCALS] = {};

	for (size_t i = 0; i < TABLES * WORDS; i++) {
		exchange_own(random_below(WORDS), find_newcomer(roots, locals));
		rotate();
	}
	for (size_t step = 0; step < steps_per_thread; step++)
		take_step(roots, locals);
	for (size_t i = 0; i < WORDS; i++)
		exchange_own(i, (struct local){});
}

static void work(void)
{
	seed_random(workers_stream);
	take_steps();
}

static void add_table(struct table *table, struct vertex **words)
{
	CHECK(words && !shmgc_add_roots(heap, words, sizeof(globals)));
	pthread_mutex_init(&table->lock, NULL);
	table->words = words;
}

static void run_both_threads(size_t steps)
{
	pthread_t worker;

	add_table(&tables[0], globals);
	for (size_t i = 1; i < TABLES; i++)
		add_table(&tables[i], calloc(1, sizeof(globals)));
	steps_per_thread = steps / 2;
	workers_stream = random_bits();
	worker = start_thread(work);
	take_steps();
	CHECK_EQ(0, pthread_join(worker, NULL));
	CHECK(handed_over);
	for (size_t i = 0; i < TABLES * WORDS; i++)
		exchange_root(&tables[i / WORDS], i % WORDS, (struct local){});
}

void shadow_mutate_with_roots(size_t steps)
{
	run_both_threads(steps);
}

void shadow_read_with_roots(size_t steps)
{
	read_only = true;
	run_both_threads(steps);
}
