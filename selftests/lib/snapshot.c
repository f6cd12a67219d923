// SPDX-License-Identifier: GPL-2.0
/*
 * Saving and restoring for the tests, and a sample heap. The checked-in file
 * version-1.snapshot was saved from build_sample(), so what check_sample()
 * expects may never change.
 */
#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "snapshot.h"

#define CELLS 7
#define TAIL 5
#define MESSAGES 6
#define KEYS 40
#define OUTSIDE ((void *)0x7fffdeadbee0)
#define TEXT "plain bytes, of an odd length"

/* This struct's size divides no slot's size. */
struct cell {
	long before;
	struct node *ring;
	long after;
};

struct vector {
	long length;
	struct node *rings[];
};

struct blob {
	struct blob *self;
	uintptr_t words[];
};

struct aligned {
	_Alignas(256) struct node *ring;
};

struct unused {
	int value;
};

char snapshot_directory[64], snapshot_path[80];

/*
 * The directory is not in /tmp: a guest's is an overlay, which has no O_TMPFILE
 * on Linux 6.1.
 */
static void __attribute__((constructor)) name_directory(void)
{
	snprintf(snapshot_directory, sizeof(snapshot_directory),
		 "/dev/shm/shmgc-snapshots-%d", getpid());
	snprintf(snapshot_path, sizeof(snapshot_path), "%s/file",
		 snapshot_directory);
}

static int list_directory(bool removing)
{
	DIR *directory = opendir(snapshot_directory);
	struct dirent *entry;
	int count = 0;

	while (directory && (entry = readdir(directory))) {
		count += entry->d_type != DT_DIR;
		if (removing)
			unlinkat(dirfd(directory), entry->d_name, 0);
	}
	if (directory)
		closedir(directory);
	return count;
}

int files_in_snapshot_directory(void)
{
	return list_directory(false);
}

void remove_snapshot_directory(void)
{
	list_directory(true);
	rmdir(snapshot_directory);
	shmgc_unlink(HEAP_NAME);
	shmgc_unlink(RESTORED_NAME);
}

/*
 * Removes any old directory first, since a case that runs out of time gets no
 * teardown.
 */
void make_snapshot_directory(void)
{
	remove_snapshot_directory();
	CHECK(!mkdir(snapshot_directory, 0700));
	seed_random(0);
}

void save(void)
{
	CHECK(!shmgc_save(heap, snapshot_path));
}

void restore(const char *name)
{
	const struct shmgc_options options = {
		.policy = getenv("SHMGC_POLICY"),
	};

	use_heap(shmgc_restore(snapshot_path, name, &options));
}

static void *checked(void *object)
{
	CHECK(object);
	return object;
}

static void build_values(struct node *ring)
{
	void **values = checked(shmgc_new_refs(heap, 8));
	char *text = checked(shmgc_new_bytes(heap, sizeof(TEXT)));

	memcpy(text, TEXT, sizeof(TEXT));
	/* The first reference to the text is not to its start. */
	shmgc_store(heap, &values[1], text + sizeof(TEXT) - 1);
	shmgc_store(heap, &values[2], text);
	shmgc_store(heap, &values[3], (char *)ring + 3);
	shmgc_store(heap, &values[4], values);
	shmgc_store(heap, &values[5], (void *)1);
	shmgc_store(heap, &values[6], OUTSIDE);
	shmgc_store(heap, &values[7], (void *)UINTPTR_MAX);
	publish("values", values);
}

static void check_values(struct node *ring)
{
	void **values = lookup("values");

	CHECK(!values[0]);
	CHECK(values[1] == (char *)values[2] + sizeof(TEXT) - 1);
	CHECK(!strcmp(values[2], TEXT));
	CHECK(values[3] == (char *)ring + 3);
	CHECK(values[4] == values);
	CHECK(values[5] == (void *)1);
	CHECK(values[6] == OUTSIDE);
	CHECK(values[7] == (void *)UINTPTR_MAX);
}

static void build_arrays(void)
{
	struct cell *cells = checked(
		shmgc_new_array(SHMGC_TYPE(heap, struct cell, ring), CELLS));
	struct vector *vector = checked(shmgc_new_flex(
		SHMGC_TYPE(heap, struct vector, rings), TAIL * sizeof(void *)));

	for (int i = 0; i < CELLS; i++) {
		cells[i].before = i;
		cells[i].after = -i;
		shmgc_store(heap, &cells[i].ring, new_ring(1, 10 + i));
	}
	for (; vector->length < TAIL; vector->length++)
		shmgc_store(heap, &vector->rings[vector->length],
			    new_ring(1, 20 + vector->length));
	publish("cells", cells);
	publish("vector", vector);
}

static void check_arrays(void)
{
	struct vector *vector = lookup("vector");
	struct cell *cells = lookup("cells");

	for (int i = 0; i < CELLS; i++)
		CHECK(cells[i].before == i && cells[i].after == -i &&
		      is_ring(cells[i].ring, 1, 10 + i));
	CHECK_EQ(TAIL, vector->length);
	for (int i = 0; i < TAIL; i++)
		CHECK(is_ring(vector->rings[i], 1, 20 + i));
}

/*
 * The blob's tail has the blob's address as plain bytes, and that address
 * hidden.
 */
static void build_blob(void)
{
	struct blob *blob = checked(shmgc_new_flex(
		SHMGC_TYPE(heap, struct blob, self), 2 * sizeof(uintptr_t)));

	shmgc_store(heap, &blob->self, blob);
	blob->words[0] = (uintptr_t)blob;
	blob->words[1] = hide(blob);
	publish("blob", blob);
}

static void check_blob(void)
{
	struct blob *blob = lookup("blob");

	CHECK(blob->self == blob);
	CHECK(blob->words[0] && blob->words[0] == ~blob->words[1]);
}

static void build_queue(void)
{
	struct shmgc_queue *queue = checked(shmgc_queue_new(heap));

	for (int i = 0; i < MESSAGES; i++)
		CHECK(!shmgc_queue_push(heap, queue, new_ring(1, i)));
	CHECK(shmgc_queue_pop(heap, queue));
	publish("queue", queue);
}

static void check_queue(void)
{
	struct shmgc_queue *queue = lookup("queue");

	CHECK(!shmgc_queue_push(heap, queue, new_ring(1, MESSAGES)));
	for (int i = 1; i <= MESSAGES; i++)
		CHECK(is_ring(shmgc_queue_pop(heap, queue), 1, i));
	CHECK(!shmgc_queue_pop(heap, queue));
}

static void put_key(struct shmgc_map *map, int key)
{
	CHECK(!shmgc_map_put(heap, map, &key, sizeof(key), new_ring(1, key)));
}

/* Builds a map that has grown, and has then lost every fourth key. */
static void build_map(void)
{
	struct shmgc_map *map = checked(shmgc_map_new(heap));

	for (int key = 0; key < KEYS; key++)
		put_key(map, key);
	for (int key = 0; key < KEYS; key += 4)
		CHECK(!shmgc_map_remove(heap, map, &key, sizeof(key)));
	CHECK(!shmgc_map_put(heap, map, TEXT, strlen(TEXT), map));
	publish("map", map);
}

static void check_map(void)
{
	struct shmgc_map *map = lookup("map");

	CHECK(shmgc_map_get(heap, map, TEXT, strlen(TEXT)) == map);
	CHECK_EQ(KEYS - KEYS / 4 + 1, shmgc_map_count(heap, map));
	for (int key = KEYS; key < 10 * KEYS; key++)
		put_key(map, key);
	for (int key = 0; key < 10 * KEYS; key++) {
		void *value = shmgc_map_get(heap, map, &key, sizeof(key));

		CHECK(key < KEYS && key % 4 == 0 ? !value :
						   is_ring(value, 1, key));
	}
}

/*
 * One target is saved, and comes after its weak reference in the file. Only a
 * pin keeps the other.
 */
static void build_weak(struct node *ring)
{
	void **weak = checked(shmgc_new_refs(heap, 2));
	struct node *pinned = new_ring(1, 30);

	CHECK(!shmgc_pin(heap, pinned));
	shmgc_store(
		heap, &weak[0],
		checked(shmgc_weak_new(heap, &ring->next->next->next->seed)));
	shmgc_store(heap, &weak[1], checked(shmgc_weak_new(heap, pinned)));
	publish("weak", weak);
}

static void check_weak(struct node *ring)
{
	void **weak = lookup("weak");

	CHECK(shmgc_weak_get(heap, weak[0]) == &ring->next->next->next->seed);
	CHECK(!shmgc_weak_get(heap, weak[1]) && errno == ENOENT);
}

void build_sample(void)
{
	struct aligned *aligned =
		checked(shmgc_new(SHMGC_TYPE(heap, struct aligned, ring)));
	struct node *ring = new_ring(5, 1);

	CHECK(SHMGC_TYPE(heap, struct unused));
	shmgc_store(heap, &ring->side, new_ring(3, ~1ULL));
	shmgc_store(heap, &aligned->ring, ring);
	publish("ring", ring);
	publish("interior", &ring->next->seed);
	publish("aligned", aligned);
	build_values(ring);
	build_arrays();
	build_blob();
	build_queue();
	build_map();
	build_weak(ring);
}

static void check_types(void)
{
	CHECK(!shmgc_register_type(heap, "unused", 8, 8, NULL, 0));
	CHECK_EQ(EEXIST, errno);
	CHECK(SHMGC_TYPE(heap, struct unused));
	CHECK(SHMGC_TYPE(heap, struct cell, ring));
	CHECK(SHMGC_TYPE(heap, struct vector, rings));
	CHECK(SHMGC_TYPE(heap, struct blob, self));
}

void check_sample(void)
{
	struct aligned *aligned;
	struct node *ring;

	/* What a wrong layout left unreachable is overwritten by this. */
	live_after_collect();
	churn(256 * KIB);
	check_sound();

	ring = lookup("ring");
	aligned = lookup("aligned");
	CHECK(is_ring(ring, 5, 1) && is_ring(ring->side, 3, ~1ULL));
	CHECK(lookup("interior") == &ring->next->seed);
	CHECK((uintptr_t)aligned % 256 == 0 && aligned->ring == ring);
	check_types();
	check_values(ring);
	check_arrays();
	check_blob();
	check_queue();
	check_map();
	check_weak(ring);
	check_sound();
}

void check_restored(void (*check)(void))
{
	struct shmgc_heap *original = heap;

	restore(NULL);
	check();
	CHECK(!shmgc_close(heap));
	use_heap(original);
}

void publish_long_ring(void)
{
	publish("ring", new_ring(LONG_RING, 1));
}

void check_long_ring(void)
{
	CHECK(is_ring(lookup("ring"), LONG_RING, 1));
}
