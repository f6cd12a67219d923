// SPDX-License-Identifier: GPL-2.0
/* SHMGC_COREDUMP: what a core file has of a heap, and what asking for that costs. */
#include <fcntl.h>
#include <glob.h>
#include <linux/filter.h>
#include <linux/futex.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "command.h"
#include "core_file.h"
#include "fixture.h"
#include "heap/names.h"
#include "refusal.h"
#include "shmgcd_core_map.h"

#define CORE_PATTERN "/proc/sys/kernel/core_pattern"
#define PAGE 4096
#define MAX_BYTES (1024 * MIB)
#define HOLE_BYTES (8 * MIB)
#define LAST_BYTES (3 * MIB)
#define RING_LENGTH 100
#define RING_SEED 7

/* The addresses here keep nothing alive. */
static struct {
	struct node *ring;
	uintptr_t hole, last;
	pid_t dumper;
	bool collected, adviser_ended;
} *volatile scene;

static char folder[32];
/* How the process that will dump core gets the heap. */
static void (*open_to_dump)(void);

static void open_with(int flags)
{
	heap = shmgc_open(HEAP_NAME, flags, NULL);
	CHECK(heap);
}

static void open_plainly(void)
{
	open_with(0);
}

static void open_as_writer(void)
{
	open_with(SHMGC_COREDUMP);
}

static void open_as_reader(void)
{
	open_with(SHMGC_COREDUMP | SHMGC_RDONLY);
}

static void open_with_variable(void)
{
	CHECK(!setenv("SHMGC_COREDUMP", "1", true));
	open_plainly();
}

/* The handle that asked is closed, and the other has made the mapping writable. */
static void open_twice(void)
{
	struct shmgc_heap *first;

	open_as_reader();
	first = heap;
	open_heap();
	CHECK(!shmgc_close(first));
	/* This faults unless every piece of the mapping has become writable. */
	((char *)shmgc_new_bytes(heap, 5 * MIB))[5 * MIB - 1] = 1;
	/* The module must still know the mapping, now that it is in pieces. */
	CHECK(!shmgc_pin(heap, new_ring(1, 0)));
}

static void open_and_fork(void)
{
	siginfo_t end;
	pid_t child;

	open_as_writer();
	child = fork();
	CHECK(child >= 0);
	if (!child) {
		CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
		return;
	}
	CHECK(!shmgc_close(heap));
	CHECK(!waitid(P_PID, child, &end, WEXITED));
	_exit(end.si_code != CLD_DUMPED);
}

static void allow_core(void)
{
	struct rlimit limit;

	CHECK(!getrlimit(RLIMIT_CORE, &limit));
	limit.rlim_cur = limit.rlim_max;
	CHECK(!setrlimit(RLIMIT_CORE, &limit) && !chdir(folder));
	prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
}

static void open_and_wait(void)
{
	allow_core();
	open_to_dump();
	scene->dumper = getpid();
	sleep_forever();
}

/* Returns the caller's child, which may be the parent of scene->dumper. */
static pid_t start_dumper(void (*opener)(void))
{
	pid_t child;

	open_to_dump = opener;
	scene->dumper = 0;
	child = spawn(open_and_wait);
	WAIT_UNTIL(scene->dumper);
	return child;
}

static const char *core_path(void)
{
	char pattern[64];
	glob_t found;

	snprintf(pattern, sizeof(pattern), "%s/*", folder);
	CHECK(!glob(pattern, 0, NULL, &found));
	CHECK_EQ(1, found.gl_pathc);
	return found.gl_pathv[0];
}

static void dump(pid_t child)
{
	int status;

	CHECK(!kill(scene->dumper, SIGSEGV));
	CHECK_EQ(child, waitpid(child, &status, 0));
	CHECK(child == scene->dumper ? WCOREDUMP(status) : !status);
	core_open(core_path());
}

static void build_around_a_hole(void)
{
	void *hole;
	char *last;

	open_heap();
	hole = shmgc_new_bytes(heap, HOLE_BYTES);
	last = shmgc_new_bytes(heap, LAST_BYTES);
	CHECK(hole && last);
	last[LAST_BYTES - 1] = 'z';
	publish("last", last);
	publish("ring", new_ring(RING_LENGTH, RING_SEED));
	scene->hole = (uintptr_t)hole;
	scene->last = (uintptr_t)last;
	scene->ring = lookup("ring");
	shmgc_keep_alive(hole);
}

static void collect(void)
{
	open_heap();
	CHECK(!shmgc_collect(heap));
	scene->collected = true;
}

/* Another process commits these pages after the dumper has opened the heap. */
static void build(void)
{
	run(build_around_a_hole);
	run(collect);
}

static void check_ring_in_core(void)
{
	uintptr_t at = (uintptr_t)scene->ring;

	for (int i = 0; i < RING_LENGTH; i++) {
		const struct node *node = core_at(at, sizeof(*node));

		CHECK(node);
		CHECK_EQ(RING_SEED, node->seed);
		CHECK_EQ(i, node->index);
		at = (uintptr_t)node->next;
	}
	CHECK_EQ((uintptr_t)scene->ring, at);
}

static void check_objects_in_core(void)
{
	const char *end = core_at(scene->last + LAST_BYTES - 1, 1);

	check_ring_in_core();
	CHECK(end && *end == 'z');
}

static uint64_t heap_bytes_in_core(void)
{
	struct shmgc_layout layout = heap_layout();

	return core_bytes(layout.base,
			  layout.base + layout.objects + layout.max_bytes);
}

/* Counts the pages that the heap's file has, whether or not this process maps them. */
static size_t committed_bytes(uintptr_t start, size_t bytes)
{
	static unsigned char pages[MAX_BYTES / PAGE];
	size_t count = 0;

	CHECK(!mincore((void *)start, bytes, pages));
	for (size_t i = 0; i < bytes / PAGE; i++)
		count += pages[i] & 1;
	return count * PAGE;
}

/* A huge page may cover either end of the hole. */
static size_t committed_in_hole(void)
{
	return committed_bytes(scene->hole + 2 * MIB, HOLE_BYTES - 4 * MIB);
}

static void create(void)
{
	create_heap(MAX_BYTES);
}

static bool can_dump(void)
{
	const char *pattern = read_line(CORE_PATTERN);
	struct rlimit limit;

#ifdef __SANITIZE_ADDRESS__
	return false;
#endif
	CHECK(!getrlimit(RLIMIT_CORE, &limit));
	return pattern && !strpbrk(pattern, "|@/") &&
	       limit.rlim_max == RLIM_INFINITY;
}

FIXTURE(core) {
	char folder[32];
};

FIXTURE_SETUP(core)
{
	if (!can_dump())
		SKIP(return, "needs core files in the working directory");
	shmgc_unlink(HEAP_NAME);
	scene = map_shared(sizeof(*scene));
	CHECK(mkdtemp(strcpy(self->folder, "/tmp/shmgc-core-XXXXXX")));
	memcpy(folder, self->folder, sizeof(folder));
	run(create);
}

FIXTURE_TEARDOWN_PARENT(core)
{
	char pattern[64];
	glob_t found = {};

	shmgc_unlink(HEAP_NAME);
	snprintf(pattern, sizeof(pattern), "%s/*", self->folder);
	if (*self->folder && !glob(pattern, 0, NULL, &found))
		unlink(found.gl_pathv[0]);
	rmdir(self->folder);
}

TEST_F(core, has_no_heap_by_default)
{
	pid_t child = start_dumper(open_plainly);

	build();
	dump(child);
	open_heap();
	ASSERT_EQ(0, heap_bytes_in_core());
}

static bool is_left_out(pid_t process, uintptr_t address)
{
	bool is_inside = false, found = false;
	unsigned long start, end;
	char line[512];
	FILE *maps;

	snprintf(line, sizeof(line), "/proc/%d/smaps", process);
	maps = fopen(line, "r");
	CHECK(maps);
	while (fgets(line, sizeof(line), maps)) {
		if (sscanf(line, "%lx-%lx", &start, &end) == 2)
			is_inside = start <= address && address < end;
		else if (is_inside && !strncmp(line, "VmFlags:", 8))
			found = strstr(line, " dd");
	}
	fclose(maps);
	return found;
}

static void check_core(void (*opener)(void))
{
	pid_t child = start_dumper(opener);

	build();
	open_heap();
	CHECK(scene->last > scene->hole);
	/* shmgcd does not wait for a process to leave freed pages out. */
	WAIT_UNTIL(!shmgcd_pid() ||
		   is_left_out(scene->dumper, scene->hole + HOLE_BYTES / 2));
	CHECK_EQ(0, committed_in_hole());
	dump(child);
	check_objects_in_core();
	CHECK(heap_bytes_in_core() <= 64 * MIB);
	CHECK_EQ(0, committed_in_hole());
	CHECK_EQ(0, committed_bytes(heap->objects + 64 * MIB,
				    MAX_BYTES - 64 * MIB));
	CHECK_EQ(1, statistic("processes"));
}

TEST_F(core, of_a_writer)
{
	check_core(open_as_writer);
}

TEST_F(core, of_a_reader)
{
	check_core(open_as_reader);
}

TEST_F(core, asked_for_by_the_environment)
{
	check_core(open_with_variable);
}

TEST_F(core, of_a_forked_child)
{
	check_core(open_and_fork);
}

TEST_F(core, after_a_second_open)
{
	pid_t child = start_dumper(open_twice);

	run(build_around_a_hole);
	dump(child);
	check_objects_in_core();
}

TEST_F(core, has_what_was_there_before_the_open)
{
	build();
	dump(start_dumper(open_as_writer));
	check_objects_in_core();
}

/* Returns whether gdb, given the arguments, prints @expected. */
static __attribute__((format(printf, 2, 3))) bool gdb_prints(
	const char *expected, const char *format, ...)
{
	char command[512] = "gdb -nx -batch -iex 'set debuginfod enabled off' ";
	char line[256];
	bool found = false;
	va_list arguments;
	FILE *output;

	va_start(arguments, format);
	vsnprintf(strchr(command, 0), sizeof(command) - strlen(command), format,
		  arguments);
	va_end(arguments);
	output = popen(command, "r");
	CHECK(output);
	while (fgets(line, sizeof(line), output))
		found |= !!strstr(line, expected);
	pclose(output);
	return found;
}

static const char *why_not_gdb(void)
{
	if (in_guest() && !getenv("SHMGC_LONG"))
		return "gdb is slow in a guest; set SHMGC_LONG=1";
	return system("command -v gdb >/dev/null") ? "needs gdb" : NULL;
}

TEST_F_TIMEOUT(core, lets_gdb_follow_pointers, 300)
{
	pid_t child;

	if (why_not_gdb())
		SKIP(return, "%s", why_not_gdb());
	child = start_dumper(open_as_reader);
	build();
	dump(child);
	ASSERT_TRUE(gdb_prints(
		"seed = 7, index = 3, length = 100",
		"-ex 'print *scene->ring->next->next->next' /proc/%d/exe %s 2>&1",
		getpid(), core_path()));
}

TEST_F_TIMEOUT(core, can_be_made_by_gcore, 300)
{
	struct stat file;
	pid_t child;

	if (why_not_gdb())
		SKIP(return, "%s", why_not_gdb());
	build();
	child = start_dumper(open_as_writer);
	/* gdb cannot attach while shmgcd has a thread paused. */
	CHECK(!shmgc_impl_write_stat(HEAP_NAME, "collect_when_idle", "0"));
	open_heap();
	CHECK(!shmgc_collect(heap));
	ASSERT_TRUE(gdb_prints("Saved corefile",
			       "-readnever -p %d -ex 'gcore %s/core' 2>&1",
			       child, folder));
	core_open(core_path());
	check_objects_in_core();
	ASSERT_EQ(0, stat(core_path(), &file));
	ASSERT_LT(file.st_blocks * 512, 64 * MIB);
	ASSERT_EQ(0, committed_in_hole());
	kill_child(child);
}

/*
 * Guard (no race): shmgc_vm_access() gives zeros for a hole. Without that, gcore stops at
 * the first.
 */
TEST_F(core, debugger_reads_zeros_between_objects)
{
	int memory = open("/proc/self/mem", O_RDWR);
	char byte = 1;

	if (shmgcd_pid())
		SKIP(return, "gcore does not read a hole under shmgcd");
	build();
	open_plainly();
	ASSERT_EQ(-1, pread(memory, &byte, 1, scene->hole + HOLE_BYTES / 2));
	open_as_writer();
	ASSERT_EQ(1, pread(memory, &byte, 1, scene->hole + HOLE_BYTES / 2));
	ASSERT_EQ(0, byte);
	ASSERT_EQ(-1, pwrite(memory, &byte, 1, scene->hole + HOLE_BYTES / 2));
	ASSERT_EQ(-1, pread(memory, &byte, 1, heap->objects + MAX_BYTES / 2));
	ASSERT_EQ(0, committed_in_hole());
}

/* The ballast fills the pipe, so that the dump waits before it has come to the ring. */
static void open_and_keep_a_ring(void)
{
	struct node *volatile ring;

	CHECK(!setenv("SHMGC_COREDUMP", "1", true));
	open_heap();
	publish("ballast", shmgc_new_bytes(heap, 2 * MIB));
	ring = new_ring(RING_LENGTH, RING_SEED);
	scene->ring = ring;
	CHECK((uintptr_t)ring >= heap->objects + 2 * MIB);
	scene->dumper = getpid();
	sleep_forever();
}

/*
 * Guard (no race): under shmgcd, core_wait_for_dump() holds the collection up. Without
 * that, the ring is freed, and the core has zeros in its place.
 */
TEST_F(core, through_a_pipe_has_the_objects_of_locals)
{
	static char bytes[64 * KIB];
	pid_t child, collecting;
	int ends[2], file;
	ssize_t size;

	if (!getenv("SHMGC_MODULE"))
		SKIP(return, "it would change the machine");
	child = start_dumper(open_and_keep_a_ring);
	CHECK(!pipe(ends));
	snprintf(bytes, sizeof(bytes), "|/bin/dd bs=65536 of=/proc/%d/fd/%d",
		 getpid(), ends[1]);
	write_file(CORE_PATTERN, bytes);
	CHECK(!kill(child, SIGSEGV));
	size = read(ends[0], bytes, sizeof(bytes));
	write_file(CORE_PATTERN, "core");
	close(ends[1]);

	collecting = spawn(collect);
	WAIT_UNTIL(scene->collected ||
		   (shmgcd_pid() && statistic("blocked_by")));
	CHECK(!chdir(folder));
	file = creat("core", 0600);
	for (; size > 0; size = read(ends[0], bytes, sizeof(bytes)))
		CHECK_EQ(size, write(file, bytes, size));
	join(collecting);
	core_open("core");
	check_ring_in_core();
	ASSERT_LT(lseek(file, 0, SEEK_CUR), 32 * MIB);
}

static void use_a_pipe_under_shmgcd(void)
{
	char self[256] = "";

	CHECK(readlink("/proc/self/exe", self, sizeof(self) - 1) > 0);
	CHECK(freopen("/dev/null", "w", stdout));
	CHECK(!execl(built_file("shmgcd"), "shmgcd", "--", self, "-t",
		     "through_a_pipe_has_the_objects_of_locals", NULL));
}

TEST(shmgcd_waits_for_a_core_that_was_asked_for)
{
	if (!in_guest())
		SKIP(return, "it would change the machine");
	run(use_a_pipe_under_shmgcd);
}

/* More of these than a case has seconds, so it ends only if most do not wait. */
#define NR_COMMITS 40

static void commit(void)
{
	CHECK(!shmgc_pin(heap, shmgc_new_bytes(heap, 2 * MIB)));
}

/*
 * Guard (no race): core_note_commit() waits for each adviser, but only once for one that
 * does not answer. Without the wait, an object may be published before its page is marked.
 */
TEST_F(core, stopped_process_delays_one_commit)
{
	uint64_t start;
	pid_t child;

	if (!shmgcd_pid())
		SKIP(return, "the module waits for nobody");
	child = start_dumper(open_as_reader);
	open_heap();
	stop_child(child);
	start = now_ms();
	commit();
	ASSERT_GE(now_ms() - start, 1000);
	for (int i = 0; i < NR_COMMITS; i++)
		commit();
	kill_child(child);
}

static struct shmgcd_core_map *find_own_map(void)
{
	FILE *maps = fopen("/proc/self/maps", "r");
	char line[512];

	CHECK(maps);
	do
		CHECK(fgets(line, sizeof(line), maps));
	while (!strstr(line, "shmgc-core"));
	fclose(maps);
	return (void *)strtoul(line, NULL, 16);
}

/* Whether the kernel will clear the id in *@word when that thread ends. */
static bool is_robust(const volatile uint32_t *word)
{
	struct robust_list_head *head;
	size_t size;

	CHECK(!syscall(SYS_get_robust_list, *word & FUTEX_TID_MASK, &head,
		       &size));
	return (char *)head->list.next + head->futex_offset == (char *)word;
}

/*
 * A child that no fork handler has run in watches this process's map. That alone would
 * prove little, since shmgcd zeroes the map whenever it happens to notice the exec.
 */
static void open_and_exec(void)
{
	volatile struct shmgcd_core_map *map;

	open_as_writer();
	map = find_own_map();
	CHECK(map->adviser & FUTEX_TID_MASK);
	CHECK(is_robust(&map->adviser));
	CHECK(!madvise((void *)map, PAGE, MADV_DOFORK));
	if (_Fork())
		CHECK(!execlp("sleep", "sleep", "100", NULL));
	WAIT_UNTIL(!(map->adviser & FUTEX_TID_MASK));
	scene->adviser_ended = true;
	_exit(0);
}

/*
 * Guard (no race): sign_in() has the kernel say that the adviser has ended. Without that, a
 * commit could wait a second for each child that has just called exec.
 */
TEST_F(core, exec_ends_the_wait_for_a_process)
{
	pid_t child;

	if (!shmgcd_pid())
		SKIP(return, "the module waits for nobody");
	child = spawn(open_and_exec);
	WAIT_UNTIL(scene->adviser_ended);
	kill_child(child);
}

static size_t count_lines(const char *path)
{
	FILE *file = fopen(path, "r");
	size_t lines = 0;
	int c;

	CHECK(file);
	while ((c = getc(file)) != EOF)
		lines += c == '\n';
	fclose(file);
	return lines;
}

#define NR_SCATTERED 2500
#define SCATTERED_BYTES (20 * KIB)

static void scatter(void)
{
	void **all;

	open_heap();
	all = shmgc_new_refs(heap, 2 * NR_SCATTERED);
	publish("all", all);
	for (int i = 0; i < 2 * NR_SCATTERED; i++) {
		int *object = shmgc_new_bytes(heap, SCATTERED_BYTES);

		*object = i;
		shmgc_store(heap, &all[i], object);
	}
	for (int i = 1; i < 2 * NR_SCATTERED; i += 2)
		shmgc_store(heap, &all[i], NULL);
}

TEST_F(core, scattered_objects_take_a_bounded_number_of_mappings)
{
	char maps[32];
	void **all;
	pid_t child;

	if (!shmgcd_pid())
		SKIP(return, "the module's pieces are fixed");
	run(scatter);
	run(collect);
	child = start_dumper(open_as_writer);
	snprintf(maps, sizeof(maps), "/proc/%d/maps", child);
	ASSERT_LT(count_lines(maps), 4096 + 100);
	dump(child);
	open_heap();
	all = lookup("all");
	for (int i = 0; i < 2 * NR_SCATTERED; i += 2) {
		const int *object = core_at((uintptr_t)all[i], SCATTERED_BYTES);

		ASSERT_TRUE(object && *object == i);
	}
}

static size_t count_threads(void)
{
	glob_t found;

	CHECK(!glob("/proc/self/task/*", 0, NULL, &found));
	return found.gl_pathc;
}

TEST_F(core, request_ends_with_the_last_handle)
{
	open_as_writer();
	ASSERT_EQ(shmgcd_pid() ? 2 : 1, count_threads());
	ASSERT_EQ(0, shmgc_close(heap));
	WAIT_UNTIL(count_threads() == 1);
	ASSERT_EQ(0, statistic("processes"));
	open_heap();
	dump(start_dumper(build_around_a_hole));
	ASSERT_EQ(0, heap_bytes_in_core());
}

static void refuse_threads(void)
{
	struct sock_filter steps[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
			 offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_clone3, 1, 0),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_clone, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EAGAIN),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog filter = { ARRAY_SIZE(steps), steps };

	CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	CHECK(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter));
}

static void open_again_without_threads(void)
{
	open_as_writer();
	refuse_threads();
	open_plainly();
	CHECK(!shmgc_close(heap));
}

/*
 * Guard (no race): daemon_setup() leaves a working adviser and its marks alone. Without
 * that, a crash during any later open gives a core without the heap.
 */
TEST_F(core, later_open_disturbs_nothing)
{
	check_core(open_again_without_threads);
}

TEST_F(core, lack_of_threads_is_named)
{
	if (!shmgcd_pid())
		SKIP(return, "the module needs no thread");
	refuse_threads();
	REFUSED(!shmgc_open(HEAP_NAME, SHMGC_COREDUMP, NULL), EAGAIN,
		"ulimit -u");
	ASSERT_EQ(0, statistic("processes"));
}

static size_t count_words(const char *text, const char *word)
{
	size_t count = 0;

	while ((text = strstr(text + 1, word)))
		count++;
	return count;
}

TEST_F(core, process_is_listed_once)
{
	pid_t child;

	build();
	child = start_dumper(open_as_writer);
	SHMGC(0, "stat", "--json", HEAP_NAME);
	CHECK_OUTPUT(count_words(printed, "\"pid\"") == 1);
	kill_child(child);
}

static void pin_a_ring(void)
{
	struct node *ring = new_ring(RING_LENGTH, RING_SEED);

	CHECK(!shmgc_pin(heap, ring));
	scene->ring = ring;
}

static void unmap_in_pieces(void)
{
	struct shmgc_layout layout = heap_layout();
	char *piece = (char *)heap->objects + 4 * MIB;
	void *room = map_shared(2 * MIB);

	CHECK_EQ(2, statistic("processes"));
	CHECK(mremap(piece, 2 * MIB, 2 * MIB, MREMAP_MAYMOVE | MREMAP_FIXED,
		     room) == MAP_FAILED);
	CHECK(mremap(piece, 0, 2 * MIB, MREMAP_MAYMOVE) == MAP_FAILED);
	CHECK(!munmap((void *)(uintptr_t)layout.base, layout.objects));
	CHECK(!munmap(piece, MAX_BYTES - 4 * MIB));
	CHECK_EQ(2, statistic("processes"));
	CHECK(!munmap(piece - 4 * MIB, 4 * MIB));
	CHECK_EQ(1, statistic("processes"));
}

TEST_F(core, pieces_share_one_attachment)
{
	if (shmgcd_pid())
		SKIP(return, "needs the module");
	open_heap();
	call_and_wipe(pin_a_ring);
	open_as_writer();
	run(unmap_in_pieces);
	ASSERT_EQ(NODES(RING_LENGTH), live_after_collect());
	ASSERT_TRUE(is_ring(scene->ring, RING_LENGTH, RING_SEED));
}

TEST_F(gc, bad_variable)
{
	CHECK(!setenv("SHMGC_COREDUMP", "yes", true));
	REFUSED(!shmgc_open(HEAP_NAME, SHMGC_CREATE, NULL), EINVAL,
		"SHMGC_COREDUMP");
	ASSERT_EQ(0, heap_count());
}

TEST_HARNESS_MAIN
