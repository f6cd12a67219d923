// SPDX-License-Identifier: GPL-2.0
/* Each limit refuses what passes it, says so, and allows it again once there is room. */
#include <fcntl.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include "fixture.h"
#include "shmgcd_abi.h"

#define PARAMETERS "/sys/module/shmgc/parameters/"
#define GIB (1024 * MIB)
#define ALICE 1001
#define BOB 1002

static char directory[32] = "/tmp/shmgc-limits.XXXXXX", socket_path[48];
static const char *limit_name;
static char limit_path[96], limit_value[24], old_value[24];
static pid_t server;

/* Runs the shmgcd that was built with this program. */
static void exec_server(void)
{
	char option[64];

	snprintf(option, sizeof(option), "--%s=%s", limit_name, limit_value);
	CHECK(!execl(built_file("shmgcd"), "shmgcd", option, "--socket",
		     socket_path, NULL));
}

static void start_server(void)
{
	char number[16];

	CHECK(mkdtemp(directory) && !chmod(directory, 0711));
	snprintf(socket_path, sizeof(socket_path), "%s/socket", directory);
	CHECK(!setenv(SHMGCD_SOCKET_VARIABLE, socket_path, true));
	server = spawn(exec_server);
	snprintf(number, sizeof(number), "%d", server);
	CHECK(!setenv("SHMGCD_PID", number, true));
	WAIT_UNTIL(shmgc_unlink(HEAP_NAME) && errno == ENOENT);
}

/*
 * Sets a limit, at most once in a case. Under shmgcd, that starts a server for
 * the case.
 */
static void set_limit(const char *name, size_t value)
{
	limit_name = name;
	snprintf(limit_value, sizeof(limit_value), "%zu", value);
	if (!in_guest()) {
		start_server();
		return;
	}
	snprintf(limit_path, sizeof(limit_path), PARAMETERS "%s", name);
	snprintf(old_value, sizeof(old_value), "%s",
		 read_line("%s", limit_path));
	write_file(limit_path, limit_value);
}

FIXTURE(limits) {
};

FIXTURE_SETUP(limits)
{
	if (in_guest())
		WAIT_UNTIL(!heap_count());
	else if (!shmgcd_pid())
		SKIP(return, "it would change the module's parameters");
}

FIXTURE_TEARDOWN(limits)
{
	shmgc_unlink(HEAP_NAME);
	if (limit_path[0])
		write_file(limit_path, old_value);
	if (!server)
		return;
	CHECK(!kill(server, SIGTERM));
	join(server);
	CHECK(!rmdir(directory));
}

static bool names_limit(const char *name, const char *value)
{
	char words[96];

	snprintf(words, sizeof(words), "limit %s of %s;", name, value);
	return errno == ENOSPC && strstr(shmgc_last_error(), words);
}

#define CHECK_REFUSED(failed) \
	CHECK((failed) && names_limit(limit_name, limit_value))

static struct shmgc_heap *create(const char *name, size_t max_bytes)
{
	struct shmgc_options options = { .max_bytes = max_bytes, .mode = 0666 };

	return shmgc_open(name, SHMGC_CREATE, &options);
}

TEST_F(limits, heaps_named_or_not)
{
	struct shmgc_heap *named, *anonymous;

	set_limit("max_user_heaps", 3);
	named = create("unlinked", MIB);
	anonymous = create(NULL, MIB);
	ASSERT_TRUE(named && anonymous);
	ASSERT_EQ(0, shmgc_close(create(HEAP_NAME, MIB)));
	CHECK_REFUSED(!create(NULL, MIB));
	CHECK_REFUSED(!create("refused", MIB));
	ASSERT_TRUE(!shmgc_open("refused", 0, NULL) && errno == ENOENT);
	/* Opening a heap that exists does not count against the limit. */
	ASSERT_NE(NULL, create(HEAP_NAME, MIB));

	ASSERT_EQ(0, shmgc_unlink("unlinked"));
	CHECK_REFUSED(!create(NULL, MIB));
	ASSERT_EQ(0, shmgc_close(named));
	ASSERT_NE(NULL, create(NULL, MIB));
	CHECK_REFUSED(!create(NULL, MIB));
}

static struct shmgc_heap *create_or_fail(void)
{
	struct shmgc_heap *created = create(NULL, MIB);

	CHECK(created);
	return created;
}

static void close_during_a_scan(void)
{
	struct shmgc_heap *created = create_or_fail();
	struct shmgc_watch *watch = shmgc_watch_open(created);

	CHECK(watch && !shmgc_watch_collect(watch));
	CHECK(!shmgc_watch_close(watch));
	/* Some of these delays end while the collector is scanning this thread. */
	usleep(random_below(300));
	CHECK(!shmgc_close(created));
}

static void close_a_watch_last(void)
{
	struct shmgc_heap *created = create_or_fail();
	struct shmgc_watch *watch = shmgc_watch_open(created);

	CHECK(watch && !shmgc_close(created));
	CHECK_REFUSED(!create(NULL, MIB));
	CHECK(!shmgc_watch_close(watch));
}

static void create_and_exit(void)
{
	create_or_fail();
}

static void create_in_a_child(void)
{
	run(create_and_exit);
}

/*
 * Creates heaps one after another under a limit of one. Each time, the host may
 * not yet have heard that the last heap's user has gone, or have freed that
 * heap.
 */
static void reuse_allowance(void (*create_and_leave)(void))
{
	set_limit("max_user_heaps", 1);
	for (size_t i = 0; i < scaled(400); i++)
		create_and_leave();
}

/*
 * Guard (chance race): reclaim_allowance(), in shmgcd. Without it, a heap that
 * is closed but not yet freed makes the limit refuse the next one. On a busy
 * machine, every case that uses reuse_allowance() then fails.
 */
TEST_F(limits, heap_closed_during_a_scan_does_not_count)
{
	reuse_allowance(close_during_a_scan);
}

TEST_F(limits, heap_counts_until_its_last_watch_is_closed)
{
	reuse_allowance(close_a_watch_last);
}

TEST_F(limits, heap_of_a_process_that_has_exited_does_not_count)
{
	reuse_allowance(create_in_a_child);
}

static void become(uid_t user)
{
	CHECK(!setresuid(user, user, user) && !prctl(PR_SET_DUMPABLE, 1));
}

static void use_up_allowance(void)
{
	become(ALICE);
	CHECK(create(HEAP_NAME, MIB));
	CHECK_REFUSED(!create(NULL, MIB));
}

static void create_as_another(void)
{
	become(BOB);
	CHECK(create(NULL, MIB));
}

TEST_F(limits, each_user_has_an_allowance)
{
	if (geteuid())
		SKIP(return, "it needs root, to change users");
	set_limit("max_user_heaps", 1);
	run(use_up_allowance);
	run(create_as_another);
}

static void create_as_subordinate(void)
{
	become(ALICE);
	CHECK(!unshare(CLONE_NEWUSER));
	raise(SIGSTOP);
	CHECK(!setresgid(0, 0, 0));
	become(1);
	CHECK_REFUSED(!create(NULL, MIB));
	/* This second namespace is owned by the subordinate id. */
	CHECK(!unshare(CLONE_NEWUSER | CLONE_NEWIPC));
	CHECK_REFUSED(!create(NULL, MIB));
}

static void try_user_namespace(void)
{
	become(ALICE);
	_exit(!!unshare(CLONE_NEWUSER));
}

/*
 * This does what newuidmap would for a user who has subordinate ids.
 *
 * Guard (no race): shmgc_current_user() walks up the user namespaces to find
 * whose allowance a heap uses. Without that, each subordinate id has an
 * allowance of its own.
 */
TEST_F(limits, user_namespace_gives_no_new_allowance)
{
	char path[48];
	int status = 1;
	pid_t child;

	if (!geteuid())
		waitpid(spawn(try_user_namespace), &status, 0);
	if (status && !in_guest())
		SKIP(return, "it needs root, and user namespaces");
	set_limit("max_user_heaps", 1);
	run(use_up_allowance);
	child = spawn(create_as_subordinate);
	ASSERT_EQ(child, waitpid(child, &status, WUNTRACED));
	snprintf(path, sizeof(path), "/proc/%d/uid_map", child);
	write_file(path, "0 200000 2");
	snprintf(path, sizeof(path), "/proc/%d/gid_map", child);
	write_file(path, "0 200000 2");
	ASSERT_EQ(0, kill(child, SIGCONT));
	join(child);
}

TEST_F(limits, addresses_of_a_user)
{
	struct shmgc_heap *large;

	set_limit("max_user_bytes", 4 * GIB);
	large = create(NULL, 2 * GIB);
	ASSERT_NE(NULL, large);
	CHECK_REFUSED(!create(NULL, GIB));
	ASSERT_NE(NULL, create(NULL, MIB));
	CHECK_REFUSED(!create(NULL, MIB));
	ASSERT_EQ(0, shmgc_close(large));
	ASSERT_NE(NULL, create(NULL, GIB));
}

static void take_all_that_is_allowed(void)
{
	for (size_t size = SHMGC_BYTES_MAX; size >= GIB / 2; size /= 2)
		while (create(NULL, size))
			;
	CHECK(names_limit("max_user_bytes", "8796093022208"));
}

static void create_largest_as_another(void)
{
	become(BOB);
	CHECK(create(NULL, SHMGC_BYTES_MAX));
}

TEST_F(limits, by_default_one_user_leaves_addresses_for_others)
{
	set_limit("max_names", 1);
	take_all_that_is_allowed();
	if (geteuid())
		SKIP(return, "it needs root, to change users");
	run(create_largest_as_another);
}

TEST_F(limits, bytes_of_a_heap)
{
	set_limit("max_heap_bytes", 8 * MIB);
	CHECK_REFUSED(!create(NULL, 8 * MIB + 1));
	ASSERT_NE(NULL, create(NULL, 8 * MIB));
	use_heap(create(NULL, 0));
	ASSERT_EQ(8 * MIB, heap->max_bytes);
}

static const struct shmgc_type *register_type(const char *name)
{
	return shmgc_register_type(heap, name, 8, 8, NULL, 0);
}

/* Two types are built in, and create_heap() registers struct node. */
TEST_F(limits, types)
{
	set_limit("max_types", 4);
	create_heap(MIB);
	ASSERT_NE(NULL, register_type("last"));
	CHECK_REFUSED(!register_type("refused"));
	open_heap();
	ASSERT_NE(NULL, shmgc_new(register_type("last")));
}

/* Each type has eight classes up to 128 bytes. */
TEST_F_TIMEOUT(gc, size_classes, 400)
{
	const struct shmgc_type *type;
	char name[16];
	int classes = 0;

	if (!getenv("SHMGC_LONG"))
		SKIP(return, "it allocates 2 GiB; set SHMGC_LONG=1");
	create_heap(64 * MIB);
	do {
		snprintf(name, sizeof(name), "%d", classes / 8);
		type = register_type(name);
	} while (shmgc_new_array(type, 2 * (classes % 8 + 1)) && ++classes);
	ASSERT_TRUE(errno == ENOSPC &&
		    strstr(shmgc_last_error(), "SHMGC_CLASSES_MAX of 65535"));
	ASSERT_EQ(SHMGC_CLASSES_MAX, classes);
}

TEST_F(limits, names)
{
	struct node *ring;

	set_limit("max_names", 2);
	create_heap(MIB);
	ring = new_ring(1, 1);
	publish("a", ring);
	publish("b", ring);
	CHECK_REFUSED(shmgc_publish(heap, "c", ring));
	CHECK_REFUSED(!shmgc_publish_once(heap, "c", ring));
	ASSERT_EQ(NULL, shmgc_lookup(heap, "c"));
	publish("a", new_ring(1, 2));
	publish("b", NULL);
	publish("c", ring);
}

#define PINS 4

static struct node *nodes[2 * PINS];

static void create_with_nodes(void)
{
	use_heap(create(HEAP_NAME, MIB));
	nodes[0] = new_ring(ARRAY_SIZE(nodes), 1);
	publish("ring", nodes[0]);
	for (size_t i = 1; i < ARRAY_SIZE(nodes); i++)
		nodes[i] = nodes[i - 1]->next;
}

static void pin_up_to_the_limit(void)
{
	for (int i = 0; i < PINS; i++)
		CHECK(!shmgc_pin(heap, nodes[i]));
	CHECK_REFUSED(shmgc_pin(heap, nodes[PINS]));
}

TEST_F(limits, pins)
{
	set_limit("max_pins", PINS);
	create_with_nodes();
	/* The pins of a process that has gone do not count. */
	run(pin_up_to_the_limit);
	ASSERT_EQ(1, statistic("processes"));
	pin_up_to_the_limit();
	CHECK_REFUSED(!shmgc_call_pinned(heap, (void (*)(void))shmgc_new,
					 &(uintptr_t){ (uintptr_t)node_type },
					 1));
	ASSERT_EQ(0, shmgc_pin(heap, nodes[0]));
	ASSERT_EQ(0, shmgc_unpin(heap, nodes[1]));
	ASSERT_EQ(0, shmgc_pin(heap, nodes[PINS]));
}

static void unpin_beyond_the_slack(void)
{
	CHECK_REFUSED(shmgc_unpin(heap, nodes[1]));
}

static void unpin_a_copy(void)
{
	CHECK_REFUSED(shmgc_pin(heap, nodes[PINS]));
	CHECK(!shmgc_unpin(heap, nodes[0]));
	run(unpin_beyond_the_slack);
}

TEST_F(limits, pins_that_children_copy)
{
	set_limit("max_pins", PINS);
	create_with_nodes();
	pin_up_to_the_limit();
	run(unpin_a_copy);
}

static void pin_as_a_reader(void)
{
	CHECK(!shmgc_close(heap));
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	pin_up_to_the_limit();
	raise(SIGSTOP);
}

TEST_F(limits, readers_pins_are_counted_apart)
{
	pid_t reader;
	int status;

	set_limit("max_reader_pins", PINS);
	create_with_nodes();
	reader = spawn(pin_as_a_reader);
	ASSERT_EQ(reader, waitpid(reader, &status, WUNTRACED));
	for (size_t i = 0; i < ARRAY_SIZE(nodes); i++)
		ASSERT_EQ(0, shmgc_pin(heap, nodes[i]));
	kill_child(reader);
}

static void *ranges[PINS + 1];

static int add_range(size_t index)
{
	return shmgc_add_roots(heap, &ranges[index], sizeof(*ranges));
}

static void change_copied_ranges(void)
{
	CHECK_REFUSED(add_range(PINS));
	CHECK(!shmgc_remove_roots(heap, &ranges[0]));
}

static void add_ranges_up_to_the_limit(void)
{
	for (int i = 0; i < PINS; i++)
		CHECK(!add_range(i));
	CHECK_REFUSED(add_range(PINS));
	CHECK_REFUSED(shmgc_pin(heap, nodes[0]));
	run(change_copied_ranges);
	CHECK(!shmgc_remove_roots(heap, &ranges[1]) && !add_range(PINS));
}

TEST_F(limits, ranges_of_roots_count_as_pins)
{
	set_limit("max_pins", PINS);
	create_with_nodes();
	run(add_ranges_up_to_the_limit);
	ASSERT_EQ(1, statistic("processes"));
	pin_up_to_the_limit();
}

TEST_F(limits, readers_ranges_count_as_readers_pins)
{
	set_limit("max_reader_pins", PINS);
	create_with_nodes();
	ASSERT_EQ(0, shmgc_close(heap));
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	add_ranges_up_to_the_limit();
}

#define MANY 20000

static void publish_and_pin_many(void)
{
	void **objects = shmgc_new_refs(heap, MANY);
	char name[16];
	uint64_t before;

	for (int i = 0; i < MANY; i++)
		shmgc_store(heap, &objects[i], shmgc_new_bytes(heap, 16));
	publish("objects", objects);
	CHECK(!shmgc_collect(heap));
	before = heap_stats().resident_bytes;
	for (int i = 0; i < 2 * MANY; i++) {
		void *object = objects[i % MANY];

		snprintf(name, sizeof(name), "%d", i % MANY);
		publish(name, i < MANY ? object : NULL);
		CHECK(!(i < MANY ? shmgc_pin : shmgc_unpin)(heap, object));
	}
	CHECK(heap_stats().resident_bytes < before + 64 * KIB);
}

/*
 * Guard (no race): gc_table_shrink(). Without it, the tables of names and pins
 * keep their largest size.
 */
TEST_F_TIMEOUT(limits, tables_shrink_again, 120)
{
	set_limit("max_names", MANY + 1);
	create_heap(4 * MIB);
	run(publish_and_pin_many);
	check_sound();
}

TEST_F(limits, parameters_refuse_bad_values)
{
	static const char *const bad[] = { "x", "1x", "-1", "16385" };
	int fd;

	if (!in_guest())
		SKIP(return, "shmgcd.sh has shmgcd's options");
	fd = open(PARAMETERS "max_types", O_WRONLY);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		ASSERT_TRUE(write(fd, bad[i], strlen(bad[i])) < 0 &&
			    errno == EINVAL);
	ASSERT_STREQ("16384", read_line(PARAMETERS "max_types"));
}

TEST_F(limits, lowering_one_takes_nothing_away)
{
	if (!in_guest())
		SKIP(return, "shmgcd's limits do not change");
	create_with_nodes();
	set_limit("max_names", 0);
	CHECK_REFUSED(shmgc_publish(heap, "other", nodes[0]));
	ASSERT_EQ(nodes[0], lookup("ring"));
}

TEST_HARNESS_MAIN
