// SPDX-License-Identifier: GPL-2.0
/* Where heaps go, and the limits on memory of a client, of shmgcd and of the machine. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "fixture.h"
#include "refusal.h"
#include "snapshot.h"

#define GIB (1024 * MIB)
#define PAGE (4 * KIB)
#define V8_END 0x400000000000

#ifdef __SANITIZE_ADDRESS__
#define HAS_ASAN true
#else
#define HAS_ASAN false
#endif

/* The columns of /proc/PID/statm. */
enum {
	ADDRESSES = 0,
	DATA = 5
};

static struct shmgc_heap *open_anonymous(size_t max_bytes)
{
	const struct shmgc_options options = { .max_bytes = max_bytes };

	return shmgc_open(NULL, SHMGC_CREATE, &options);
}

static void *map_page(uintptr_t address, int prot)
{
	return mmap((void *)address, PAGE, prot, MAP_PRIVATE | MAP_ANONYMOUS,
		    -1, 0);
}

static bool is_preferred(const struct shmgc_heap *opened)
{
	return opened->objects - SHMGC_PREFERRED_START < SHMGC_PREFERRED_BYTES;
}

/* No gap that this leaves in the first 64 TiB has room for either heap. */
TEST_F(gc, heaps_avoid_mappings_that_are_scattered_as_by_v8)
{
	const size_t step = 64 * GIB;
	struct shmgc_heap *large;

	for (uintptr_t at = step; at < V8_END; at += step)
		map_page(at + random_below(step / PAGE) * PAGE, PROT_NONE);
	use_heap(open_anonymous(256 * GIB));
	ASSERT_TRUE(is_preferred(heap));
	large = open_anonymous(1024 * GIB);
	ASSERT_NE(NULL, large);
	ASSERT_FALSE(is_preferred(large));
	ASSERT_TRUE(is_preferred(open_anonymous(MIB)));
	use_heap(large);
	churn(MIB);
	check_sound();
}

static size_t usage(pid_t process, int column)
{
	char *text = (char *)read_line("/proc/%d/statm", process);

	while (column--)
		text = strchr(text, ' ') + 1;
	return strtoul(text, NULL, 10) * PAGE;
}

static void set_limit(pid_t process, int resource, rlim_t value)
{
	struct rlimit limit;

	CHECK(!prlimit(process, resource, NULL, &limit));
	limit.rlim_cur = value < limit.rlim_max ? value : limit.rlim_max;
	CHECK(!prlimit(process, resource, &limit, NULL));
}

static void leave_room(pid_t process, int resource, size_t bytes)
{
	set_limit(process, resource,
		  usage(process, resource == RLIMIT_AS ? ADDRESSES : DATA) +
			  bytes);
}

/* Keeps objects until there is no memory, which must be for the reason in @words. */
static void fill_until_refused(size_t bytes, const char *words)
{
	struct node *list = NULL, *node;

	while ((node = shmgc_new_flex(node_type, bytes))) {
		shmgc_store(heap, &node->next, list);
		list = node;
	}
	CHECK_EQ(ENOMEM, errno);
	CHECK(list);
	if (!strstr(shmgc_last_error(), words) ||
	    strstr(shmgc_last_error(), "is full"))
		check_failed(__FILE__, __LINE__, shmgc_last_error());
}

static void check_default_fits(size_t room)
{
	use_heap(shmgc_open(NULL, SHMGC_CREATE, NULL));
	CHECK(heap->max_bytes >= room / 8 && heap->max_bytes < room);
	churn(MIB);
}

TEST_F(gc, own_limit_of_addresses)
{
	if (HAS_ASAN)
		SKIP(return, "ASan dies if it cannot map memory");
	leave_room(getpid(), RLIMIT_AS, 256 * MIB);
	REFUSED(!open_anonymous(GIB), ENOMEM,
		"this process is at its limit of address space; raise \"ulimit -v\", or create it with a smaller");
	check_default_fits(256 * MIB);
}

TEST_F(gc, own_limit_of_private_memory)
{
	static void *root;
	struct shmgc_heap *reader;

	if (HAS_ASAN)
		SKIP(return, "ASan dies if it cannot map memory");
	leave_room(getpid(), RLIMIT_DATA, 4 * MIB);
	create_heap(GIB);
	publish("buffer", shmgc_new_bytes(heap, 8 * MIB));
	reader = shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL);
	REFUSED(shmgc_add_roots(reader, &root, sizeof(root)), ENOMEM,
		"raise \"ulimit -d\"");
	make_snapshot_directory();
	save();
	REFUSED(!shmgc_restore(snapshot_path, NULL, NULL), ENOMEM,
		"raise \"ulimit -d\"");
	remove_snapshot_directory();
}

TEST_F(gc, own_limit_of_file_size)
{
	sigset_t signals;

	create_heap(16 * MIB);
	publish("buffer", shmgc_new_bytes(heap, 2 * MIB));
	make_snapshot_directory();
	save();
	set_limit(getpid(), RLIMIT_FSIZE, MIB);
	REFUSED(shmgc_save(heap, snapshot_path), EFBIG, "raise \"ulimit -f\"");
	ASSERT_EQ(0, sigprocmask(SIG_BLOCK, NULL, &signals));
	ASSERT_FALSE(sigismember(&signals, SIGXFSZ));
	use_heap(shmgc_restore(snapshot_path, NULL, NULL));
	lookup("buffer");
	remove_snapshot_directory();
}

static void use_up_mappings(void)
{
	/* Neighbours with different rights do not merge. */
	for (int i = 0;
	     map_page(0, i % 2 ? PROT_READ : PROT_NONE) != MAP_FAILED; i++)
		;
	REFUSED(!open_anonymous(MIB), ENOMEM, "vm.max_map_count");
}

TEST_F(gc, own_limit_of_mappings)
{
	const char *path = "/proc/sys/vm/max_map_count";
	char *most = strdupa(read_line("%s", path));

	if (HAS_ASAN)
		SKIP(return, "ASan dies if it cannot map memory");
	if (in_guest())
		write_file(path, "200");
	else if (strtoul(most, NULL, 10) > 1 << 20)
		SKIP(return, "vm.max_map_count is too large to reach");
	run(use_up_mappings);
	if (in_guest())
		write_file(path, most);
}

FIXTURE(server) {
};

static void lift_limits(void)
{
	static const int resources[] = { RLIMIT_AS, RLIMIT_DATA, RLIMIT_FSIZE };

	for (size_t i = 0; shmgcd_pid() && i < ARRAY_SIZE(resources); i++)
		set_limit(shmgcd_pid(), resources[i], RLIM_INFINITY);
}

FIXTURE_SETUP(server)
{
	if (HAS_ASAN)
		SKIP(return, "ASan dies if it cannot map memory");
	if (!shmgcd_pid())
		SKIP(return, "the module has no limits of its own");
	shmgc_unlink(HEAP_NAME);
	WAIT_UNTIL(!heap_count());
}

FIXTURE_TEARDOWN_PARENT(server)
{
	lift_limits();
	shmgc_unlink(HEAP_NAME);
}

TEST_F(server, limit_of_addresses)
{
	create_heap(MIB);
	WAIT_UNTIL(usage(shmgcd_pid(), ADDRESSES) < GIB);
	leave_room(shmgcd_pid(), RLIMIT_AS, 256 * MIB);
	REFUSED(!open_anonymous(GIB), ENOMEM, "raise its \"ulimit -v\"");
	check_default_fits(256 * MIB);
}

/*
 * shmgcd's private tables grow with the number of objects.
 *
 * Guard (no race): headroom_keep(). Without it they leave no memory for a scan, so the
 * heap is never collected again.
 */
static void fill_with_small_objects(void)
{
	fill_until_refused(0, "raise its \"ulimit -d\"");
}

TEST_F_TIMEOUT(server, limit_of_private_memory, 120)
{
	leave_room(shmgcd_pid(), RLIMIT_DATA, 16 * MIB);
	create_heap(4 * GIB);
	churn(MIB);
	leave_room(shmgcd_pid(), RLIMIT_DATA, 0);
	run(fill_with_small_objects);
	ASSERT_LT(live_after_collect(), MIB);
	churn(MIB);
	lift_limits();
	check_sound();
}

static void fill_file(void)
{
	fill_until_refused(MIB, "raise its \"ulimit -f\"");
}

TEST_F(server, limit_of_file_size)
{
	set_limit(shmgcd_pid(), RLIMIT_FSIZE, 128 * MIB);
	REFUSED(!open_anonymous(64 * GIB), ENOMEM, "raise its \"ulimit -f\"");
	check_default_fits(128 * MIB);
	create_heap(GIB);
	run(fill_file);
	publish("buffer", shmgc_new_bytes(heap, 2 * MIB));
	set_limit(shmgcd_pid(), RLIMIT_FSIZE, MIB);
	make_snapshot_directory();
	REFUSED(shmgc_save(heap, snapshot_path), ENOMEM,
		"raise its \"ulimit -f\"");
	remove_snapshot_directory();
	check_sound();
}

static size_t memory_figure(const char *name)
{
	FILE *figures = fopen("/proc/meminfo", "re");
	char line[128] = "";

	CHECK(figures);
	while (strncmp(line, name, strlen(name)) != 0)
		CHECK(fgets(line, sizeof(line), figures));
	fclose(figures);
	return strtoul(line + strlen(name), NULL, 10) * KIB;
}

static void leave_commit_room(size_t bytes)
{
	char limit[32];

	snprintf(limit, sizeof(limit), "%zu",
		 (memory_figure("Committed_AS:") + bytes) / KIB);
	write_file("/proc/sys/vm/overcommit_kbytes", limit);
	write_file("/proc/sys/vm/overcommit_memory", "2");
}

/* The kernel holds 128 MiB back from a process that has so large a mapping. */
static void fill_to_commit_limit(void)
{
	leave_commit_room(64 * MIB);
	if (shmgcd_pid())
		REFUSED(!open_anonymous(16 * GIB), ENOMEM,
			"vm.overcommit_memory");
	leave_commit_room(176 * MIB);
	create_heap(16 * GIB);
	fill_until_refused(MIB, "vm.overcommit_memory");
}

static void collect_and_refill(void)
{
	open_heap();
	CHECK_EQ(0, live_after_collect());
	churn(MIB);
	check_sound();
}

/* For shmgcd's turn, run this under shmgcd in a guest: runtimes/check does. */
TEST_F_TIMEOUT(gc, strict_overcommit, 120)
{
	if (HAS_ASAN)
		SKIP(return, "ASan dies if it cannot map memory");
	if (!getenv("SHMGC_MODULE"))
		SKIP(return, "it changes the machine, so it needs a guest");
	run(fill_to_commit_limit);
	write_file("/proc/sys/vm/overcommit_memory", "0");
	write_file("/proc/sys/vm/overcommit_ratio", "50");
	run(collect_and_refill);
}

TEST_HARNESS_MAIN
