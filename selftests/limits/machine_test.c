// SPDX-License-Identifier: GPL-2.0
/* What an administrator does under running clients: freezing, unloading, new CPUs. */
#include <fcntl.h>
#include <sched.h>
#include <shmgc_uring.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "base/handle.h"
#include "fixture.h"
#include "shmgc_snapshot.h"

#define PAGE 4096
#define SLOTS 16384
#define HEAP_BYTES (256 * KIB)
#define CGROUPS "/sys/fs/cgroup"
#define CREATOR CGROUPS "/creator"
#define FROZEN CGROUPS "/frozen"
#define V1_CGROUPS "/run/freezer"
#define V1_FROZEN V1_CGROUPS "/frozen"
#define SYSFS "/sys/kernel/shmgc/" HEAP_NAME
#define NOT_HERE "it would change the machine, and needs the module"

struct board {
	atomic_int ready, go, done, signals, stores;
};

static struct board *board;

/* Declares a stack beyond the end of a file, which no scan can read. */
static void have_unreadable_stack(void)
{
	void *stack = mmap(NULL, PAGE, PROT_READ, MAP_SHARED,
			   memfd_create("empty", 0), 0);

	open_heap();
	CHECK(stack != MAP_FAILED && !shmgc_add_stack(stack, PAGE));
	CHECK(!shmgc_watch_collect(shmgc_watch_open(heap)));
	sleep_forever();
}

/* Returns a child that cannot be scanned. No collection ends until it is killed. */
static pid_t hold_up_collections(void)
{
	pid_t child = spawn(have_unreadable_stack);

	WAIT_UNTIL(statistic("blocked_by") == (uint64_t)child);
	return child;
}

static void create_with_ring(void)
{
	create_heap(HEAP_BYTES);
	publish("ring", new_ring(10, 1));
	CHECK(!shmgc_collect(heap));
}

static void use_ring(void)
{
	open_heap();
	churn(HEAP_BYTES);
	CHECK(is_ring(lookup("ring"), 10, 1));
	check_sound();
}

static void open_and_verify(void)
{
	open_heap();
	check_sound();
}

static void collect(void)
{
	CHECK(!shmgc_collect(heap));
}

static void count_signal(int number __attribute__((unused)))
{
	board->signals++;
}

static void save(void)
{
	CHECK(!shmgc_save(heap, "/tmp/frozen") && !unlink("/tmp/frozen"));
}

/* Each store drops an old ring, which only its record can free. */
static void fill_table(void)
{
	struct node **table = lookup("table");

	for (int i = 0; i < SLOTS; i++) {
		CHECK(!table[i] || is_ring(table[i], 1, i));
		shmgc_store(heap, &table[i], new_ring(1, i));
	}
}

static void publish_table(void)
{
	publish("table", shmgc_new_refs(heap, SLOTS));
}

/*
 * store() and enable_finalization() need more memory than the host has set
 * aside.
 */
static void store(void)
{
	struct node **table = lookup("table");

	for (int i = 0; i < SLOTS; i++) {
		board->stores++;
		shmgc_store(heap, &table[i]->next, table[i]);
	}
}

static void enable_finalization(void)
{
	struct node **table = lookup("table");

	for (int i = 0; !board->done; i++)
		CHECK(i < SLOTS &&
		      !shmgc_enable_finalization(node_type, table[i]));
}

static struct io_uring uring;

static void submit_collection(void)
{
	CHECK(!shmgc_prep_collect(io_uring_get_sqe(&uring),
				  shmgc_watch_open(heap)));
	CHECK_EQ(1, io_uring_submit(&uring));
}

static int await_result(void)
{
	struct io_uring_cqe *cqe;
	int result;

	/* The kernel never restarts this wait. */
	while ((result = io_uring_wait_cqe(&uring, &cqe)))
		CHECK_EQ(-EINTR, result);
	result = cqe->res;
	io_uring_cqe_seen(&uring, cqe);
	return result;
}

static bool freezing_ends_commands;

static void collect_through_uring(void)
{
	int result;

	CHECK(!io_uring_queue_init(4, &uring, 0));
	submit_collection();
	result = await_result();
	if (result == -EINTR && freezing_ends_commands) {
		submit_collection();
		result = await_result();
	}
	CHECK(result >= 0);
}

/* Every way to wait for the collector. */
static const struct wait {
	void (*call)(void);
	unsigned int request; /* or 0 for io_uring */
	bool signalled, without_memory;
} waits[] = {
	{ .call = collect, .request = SHMGC_IOC_COLLECT },
	{ .call = collect, .request = SHMGC_IOC_COLLECT, .signalled = true },
	{ .call = check_sound, .request = SHMGC_IOC_VERIFY },
	{ .call = churn_whole_heap, .request = SHMGC_IOC_ALLOC },
	{ .call = save, .request = SHMGC_IOC_SAVE },
	{ .call = store, .request = SHMGC_IOC_DRAIN, .without_memory = true },
	{ .call = enable_finalization,
	  .request = SHMGC_IOC_FINAL_ADD,
	  .without_memory = true },
	{ .call = collect_through_uring },
}, *wait_for;

static void waiter(void)
{
	struct node *volatile local;

	open_heap();
	signal(SIGUSR1, count_signal);
	local = new_ring(10, 2);
	board->ready = true;
	WAIT_UNTIL(board->go);
	wait_for->call();
	CHECK(board->done && is_ring(local, 10, 2));
	CHECK_EQ(wait_for->signalled, board->signals);
}

static bool is_in_request(pid_t task)
{
	const char *line = task_syscall(task);
	unsigned long number, request;

	if (!line || sscanf(line, "%lu %*x %lx", &number, &request) != 2)
		return false;
	if (!wait_for->request)
		return number == SYS_io_uring_enter;
	return number == SYS_ioctl && (uint32_t)request == wait_for->request;
}

/*
 * Returns how many times in a row @task has been seen asleep in one request,
 * given @seen so far. A store keeps waking to try for memory, and is in the
 * same request until the next store begins.
 */
static int sightings(pid_t task, int seen)
{
	static int last;
	bool asleep = is_in_request(task);
	int stores = board->stores;
	bool same = stores ? stores == last : asleep;

	last = stores;
	return same ? seen + asleep : 0;
}

/*
 * Waits for @task to sleep in its request. One that does not sleep is never
 * seen eight times.
 */
static void await_sleep(pid_t task)
{
	int seen = 0;

	WAIT_UNTIL((seen = sightings(task, seen)) == 8);
}

static void create_in_cgroup(void)
{
	write_file(CREATOR "/cgroup.procs", "0");
	if (!wait_for->without_memory)
		return create_with_ring();
	create_heap(MIB);
	publish_table();
	fill_table();
	publish("ring", new_ring(10, 1));
	CHECK(!shmgc_collect(heap));
}

static void move_to(const char *path, pid_t task)
{
	char text[16];

	snprintf(text, sizeof(text), "%d", task);
	write_file(path, text);
}

static bool file_has(const char *path, const char *words)
{
	char text[128] = {};
	int fd = open(path, O_RDONLY);

	CHECK(read(fd, text, sizeof(text) - 1) > 0 && !close(fd));
	return strstr(text, words);
}

static void release(pid_t blocker)
{
	write_file(CREATOR "/memory.max", "max");
	board->done = true;
	kill_child(blocker);
	run(use_ring);
}

/* @freeze must call release() on the blocker, while the task is frozen if it can. */
static void freeze_in_every_wait(void (*freeze)(pid_t task, pid_t blocker))
{
	board = map_shared(sizeof(*board));
	write_file(CGROUPS "/cgroup.subtree_control", "+memory");
	CHECK(!mkdir(CREATOR, 0700) || errno == EEXIST);
	write_file(CREATOR "/memory.max", "max");
	for (wait_for = waits; wait_for < waits + ARRAY_SIZE(waits);
	     wait_for++) {
		pid_t task, blocker;

		*board = (struct board){};
		run(create_in_cgroup);
		task = spawn(waiter);
		WAIT_UNTIL(board->ready);
		blocker = hold_up_collections();
		if (wait_for->without_memory)
			write_file(CREATOR "/memory.max", "0");
		board->go = true;
		await_sleep(task);
		CHECK(!wait_for->signalled || !kill(task, SIGUSR1));
		freeze(task, blocker);
		join(task);
		run(open_and_verify);
		CHECK(!shmgc_unlink(HEAP_NAME));
	}
}

static void freeze_cgroup(pid_t task, pid_t blocker)
{
	move_to(FROZEN "/cgroup.procs", task);
	write_file(FROZEN "/cgroup.freeze", "1");
	WAIT_UNTIL(file_has(FROZEN "/cgroup.events", "frozen 1"));
	release(blocker);
	CHECK(file_has(FROZEN "/cgroup.events", "frozen 1"));
	write_file(FROZEN "/cgroup.freeze", "0");
}

TEST_F_TIMEOUT(gc, cgroup_freezes_every_wait, 180)
{
	if (!in_guest())
		SKIP(return, NOT_HERE);
	ASSERT_EQ(0, mkdir(FROZEN, 0700));
	freezing_ends_commands = true;
	freeze_in_every_wait(freeze_cgroup);
}

static void freeze_v1_cgroup(pid_t task, pid_t blocker)
{
	move_to(V1_FROZEN "/cgroup.procs", task);
	write_file(V1_FROZEN "/freezer.state", "FROZEN");
	WAIT_UNTIL(file_has(V1_FROZEN "/freezer.state", "FROZEN"));
	release(blocker);
	write_file(V1_FROZEN "/freezer.state", "THAWED");
}

TEST_F_TIMEOUT(gc, v1_cgroup_freezes_every_wait, 180)
{
	if (!in_guest())
		SKIP(return, NOT_HERE);
	if (!getenv("SHMGC_LONG"))
		SKIP(return, "suspend uses the same freezer; needs SHMGC_LONG");
	ASSERT_EQ(0, mkdir(V1_CGROUPS, 0700));
	if (mount("none", V1_CGROUPS, "cgroup", 0, "freezer"))
		SKIP(return, "this kernel has no v1 freezer");
	ASSERT_EQ(0, mkdir(V1_FROZEN, 0700));
	freeze_in_every_wait(freeze_v1_cgroup);
}

/* The write fails if any task refuses to freeze. */
static void suspend(pid_t task, pid_t blocker)
{
	write_file("/sys/power/state", "freeze");
	await_sleep(task);
	release(blocker);
}

TEST_F_TIMEOUT(gc, suspend_freezes_every_wait, 180)
{
	if (!in_guest())
		SKIP(return, NOT_HERE);
	if (access("/sys/power/pm_test", F_OK))
		SKIP(return, "this kernel cannot rehearse a suspend");
	write_file("/sys/power/pm_test", "freezer");
	write_file("/sys/power/sync_on_suspend", "0");
	write_file("/sys/module/suspend/parameters/pm_test_delay", "0");
	freeze_in_every_wait(suspend);
}

static int unload(void)
{
	return syscall(SYS_delete_module, "shmgc", O_NONBLOCK);
}

/* The last reference can outlive the last process by a moment. */
static void unload_when_unused(void)
{
	WAIT_UNTIL(!unload());
	CHECK(access("/sys/kernel/shmgc", F_OK));
}

static void load(void)
{
	int fd = open(getenv("SHMGC_MODULE") ?: "", O_RDONLY);

	CHECK(!syscall(SYS_finit_module, fd, "", 0) && !close(fd));
}

/*
 * The ways to keep the module in use. Each returns the one descriptor to leave
 * open.
 */
static int open_device(void)
{
	return open("/dev/shmgc", O_RDWR);
}

static int open_descriptor(void)
{
	return dup(heap_of(heap)->fd);
}

static int keep_mapping(void)
{
	open_heap();
	return dup(STDERR_FILENO);
}

static int open_watch(void)
{
	struct shmgc_watch *watch = shmgc_watch_open(heap);

	CHECK(watch && !shmgc_watch_pressure(watch, 0));
	return shmgc_watch_fd(watch);
}

static int leave_poll_pending(void)
{
	CHECK(!io_uring_queue_init(4, &uring, 0));
	io_uring_prep_poll_add(io_uring_get_sqe(&uring), open_watch(), POLLIN);
	CHECK_EQ(1, io_uring_submit(&uring));
	return uring.ring_fd;
}

static int leave_every_request_pending(void)
{
	struct shmgc_queue *queue = shmgc_queue_new(heap);

	leave_poll_pending();
	CHECK(!shmgc_prep_queue(io_uring_get_sqe(&uring),
				shmgc_watch_open(heap), queue));
	CHECK(!shmgc_prep_pressure(io_uring_get_sqe(&uring),
				   shmgc_watch_open(heap), 0));
	CHECK(!shmgc_prep_finalized(io_uring_get_sqe(&uring),
				    shmgc_watch_open(heap), node_type));
	CHECK_EQ(3, io_uring_submit(&uring));
	hold_up_collections();
	submit_collection();
	return uring.ring_fd;
}

static int leave_descriptor_in_a_socket(void)
{
	char control[CMSG_SPACE(sizeof(int))] __attribute__((aligned(8))) = {};
	struct msghdr message = { .msg_control = control,
				  .msg_controllen = sizeof(control) };
	struct cmsghdr *header = CMSG_FIRSTHDR(&message);
	int ends[2];

	header->cmsg_len = CMSG_LEN(sizeof(int));
	header->cmsg_level = SOL_SOCKET;
	header->cmsg_type = SCM_RIGHTS;
	memcpy(CMSG_DATA(header), &heap_of(heap)->fd, sizeof(int));
	CHECK(!socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
	CHECK_EQ(0, sendmsg(ends[0], &message, 0));
	return ends[1];
}

/*
 * Opens sysfs files and a snapshot, which do not keep the module loaded, and
 * uses them after it has gone.
 */
static void open_files_that_outlive_it(void)
{
	struct shmgc_save_args args = { .version = SHMGC_SNAPSHOT_VERSION };
	int statistic = open(SYSFS "/epochs", O_RDONLY);
	int setting = open(SYSFS "/max_workers", O_WRONLY);
	int directory = open(SYSFS, O_RDONLY | O_DIRECTORY);
	char text[PAGE];

	open_heap();
	CHECK(!ioctl(heap_of(heap)->fd, SHMGC_IOC_SAVE, &args));
	CHECK(!shmgc_close(heap));
	CHECK(pread(statistic, text, sizeof(text), 0) > 0);
	board->ready = true;
	while (pread(statistic, text, sizeof(text), 0) > 0 &&
	       pwrite(setting, "1", 1, 0) > 0)
		;
	CHECK_EQ(ENODEV, errno);
	WAIT_UNTIL(board->done);
	CHECK(write(setting, "1", 1) < 0 && errno == ENODEV);
	CHECK(openat(directory, "live_bytes", O_RDONLY) < 0 && errno == ENOENT);
	CHECK(pread(args.fd, text, sizeof(text), 0) >= (ssize_t)NODES(10));
}

static int (*open_one)(void);

static void keep_one_open(void)
{
	int fd;

	open_heap();
	fd = open_one();
	CHECK(fd > STDERR_FILENO && !shmgc_close(heap));
	CHECK(fd == 3 || !close_range(3, fd - 1, 0));
	CHECK(!close_range(fd + 1, ~0U, 0));
	board->ready = true;
	sleep_forever();
}

TEST_F_TIMEOUT(gc, unload_with_each_kind_of_file_open, 180)
{
	static int (*const kinds[])(void) = {
		open_device,
		open_descriptor,
		keep_mapping,
		open_watch,
		leave_poll_pending,
		leave_every_request_pending,
		leave_descriptor_in_a_socket,
	};
	pid_t child;

	if (!in_guest())
		SKIP(return, NOT_HERE);
	board = map_shared(sizeof(*board));
	run(create_with_ring);
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		WAIT_UNTIL(!atoi(read_line("/sys/module/shmgc/refcnt")));
		open_one = kinds[i];
		child = spawn(keep_one_open);
		WAIT_UNTIL(atomic_exchange(&board->ready, false));
		ASSERT_TRUE(unload() && errno == EWOULDBLOCK);
		kill_child(child);
	}
	run(use_ring);

	child = spawn(open_files_that_outlive_it);
	WAIT_UNTIL(board->ready);
	unload_when_unused();
	board->done = true;
	join(child);
	load();
	run(create_with_ring);
	run(use_ring);
}

#define LATE_CPU "/sys/devices/system/cpu/cpu1/online"

static void fill_on_late_cpu(void)
{
	move_to_cpu(1);
	fill_table();
}

/* This thread never leaves the late CPU, so only that CPU's kthread can scan it. */
static void spin_on_late_cpu(void)
{
	struct node *volatile local = new_ring(10, 3);

	move_to_cpu(1);
	board->ready = true;
	while (!board->done)
		;
	CHECK(is_ring(local, 10, 3));
}

static bool late_cpu_has_helper(void)
{
	return !system("grep -qsx shmgc_help/1 /proc/[0-9]*/comm");
}

TEST_F_TIMEOUT(gc, cpu_first_comes_online_after_the_load, 180)
{
	struct shmgc_ring_state *states;
	pid_t spinner;

	if (!in_guest() || cpu_count() < 2)
		SKIP(return, NOT_HERE);
	board = map_shared(sizeof(*board));
	unload_when_unused();
	write_file(LATE_CPU, "0");
	load();
	create_heap(2 * MIB);
	run(publish_table);
	run(fill_table);
	ASSERT_EQ(SLOTS * (8 + NODES(1)), live_after_collect());
	states = (void *)address_of(heap_of(heap), heap_layout().ring_states);
	ASSERT_EQ(0, states[1].head);

	write_file(LATE_CPU, "1");
	ASSERT_TRUE(late_cpu_has_helper());
	spinner = spawn(spin_on_late_cpu);
	WAIT_UNTIL(board->ready);
	run(fill_on_late_cpu);
	ASSERT_GE(states[1].head, SLOTS / SHMGC_CARD_WORDS);
	check_sound();
	run(churn_whole_heap);
	board->done = true;
	join(spinner);

	/* The CPU goes offline with its last records still in its ring. */
	run(fill_on_late_cpu);
	write_file(LATE_CPU, "0");
	check_sound();
	run(fill_table);
	ASSERT_EQ(SLOTS * (8 + NODES(1)), live_after_collect());
	write_file(LATE_CPU, "1");
}

TEST_HARNESS_MAIN
