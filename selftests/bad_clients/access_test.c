// SPDX-License-Identifier: GPL-2.0
/* What a process can get at: no writes for a reader, and no stale bytes for anyone. */
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/futex.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "base/handle.h"
#include "base/shared.h"
#include "fixture.h"
#include "noise.h"
#include "requests.h"
#include "shmgc_supply.h"

#define STRANGER 1002
#define HEAP_BYTES (4 * MIB)
#define SECRET_BYTE 0xa5
#define SECRET 0xa5a5a5a5a5a5a5a5

#define CHECK_FAILS(call, error) CHECK((long)(call) == -1 && errno == (error))

static char *base;
static size_t size;
static uint64_t *word; /* the word that the reader tries to change */
static void (*attempt)(void);

static void find_mapping(void)
{
	base = (char *)heap->control;
	size = mapping_size(heap_of(heap));
}

static void create_readable(void)
{
	struct shmgc_options options = { .max_bytes = HEAP_BYTES,
					 .mode = 0644 };

	use_heap(shmgc_open(HEAP_NAME, SHMGC_CREATE, &options));
	requests_publish();
}

static void write_word(void)
{
	*(volatile uint64_t *)word = 0;
}

static void read_as_stranger(void)
{
	int status;

	/*
	 * Changing its user makes a process undumpable, which would close its
	 * files in /proc to it.
	 */
	CHECK(!setgroups(0, NULL) && !setgid(STRANGER) && !setuid(STRANGER));
	CHECK(!prctl(PR_SET_DUMPABLE, 1));
	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	find_mapping();
	word = &((struct node *)lookup("keepsake"))->seed;
	attempt();
	CHECK_FAILS(mprotect(base, size, PROT_READ | PROT_WRITE), EACCES);
	CHECK(waitpid(spawn(write_word), &status, 0) > 0);
	CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV);
}

static void check_keepsake(void)
{
	open_heap();
	check_sound();
	CHECK(is_ring(lookup("keepsake"), 10, 1));
}

FIXTURE(reader) {
};

/* The reader is no descendant of a writer, and so inherits no mapping. */
FIXTURE_SETUP(reader)
{
	if (geteuid())
		SKIP(return, "needs root");
	shmgc_unlink(HEAP_NAME);
	run(create_readable);
}

FIXTURE_TEARDOWN_PARENT(reader)
{
	shmgc_unlink(HEAP_NAME);
}

static void run_as_reader(void (*function)(void))
{
	attempt = function;
	run(read_as_stranger);
	check_keepsake();
}

/* The body runs in the reader's process, so it cannot use SKIP(). */
#define READER_TEST(name)            \
	static void name(void);      \
	TEST_F(reader, name)         \
	{                            \
		run_as_reader(name); \
	}                            \
	static void name(void)

/*
 * Guard (no race): SHMGC_IOC_FILL needs write access, like each request that
 * changes the heap. Without that, a reader can put off a heap's collections.
 */
READER_TEST(reader_is_refused_each_writing_request)
{
	struct argument type;

	requests_prepare();
	for (const struct request *request = requests; request->name;
	     request++) {
		struct argument argument = request->good;

		if (can_send(request))
			check_equal(__FILE__, __LINE__, request->name,
				    request->writes ? EACCES : request->error,
				    send_request(request, &argument));
	}
	type = request_for(SHMGC_IOC_TYPE)->good;
	type.words[0] = (uintptr_t) "new";
	CHECK_EQ(EACCES, send_request(request_for(SHMGC_IOC_TYPE), &type));
	CHECK(!shmgc_open(HEAP_NAME, 0, NULL) && errno == EACCES);
	CHECK_FAILS(shmgc_unlink(HEAP_NAME), EACCES);
	CHECK_FAILS(shmgc_set_detector(HEAP_NAME, "mscd"), EACCES);
}

READER_TEST(reader_cannot_change_its_mapping)
{
	char *page = (char *)((uintptr_t)word & -PAGE_BYTES);
	char *copy = mremap(base, 0, size, MREMAP_MAYMOVE);

	/* Under shmgcd the mapping is an ordinary one, so mremap can copy it. */
	CHECK_EQ(!shmgcd_pid(), copy == MAP_FAILED);
	if (copy != MAP_FAILED)
		CHECK_FAILS(mprotect(copy, size, PROT_WRITE), EACCES);
	CHECK_FAILS(mprotect(page, PAGE_BYTES, PROT_WRITE), EACCES);
	CHECK_FAILS(madvise(page, PAGE_BYTES, MADV_REMOVE), EACCES);
	CHECK_FAILS(madvise(page, PAGE_BYTES, MADV_FREE), EINVAL);
	CHECK_FAILS(madvise(page, PAGE_BYTES, MADV_POPULATE_WRITE), EINVAL);
	CHECK_FAILS(madvise(base, size, MADV_WIPEONFORK), EINVAL);
	CHECK_FAILS(remap_file_pages(base, size, 0, 0, 0), EINVAL);
	CHECK(!madvise(base, size, MADV_PAGEOUT));
	CHECK(!madvise(base, size, MADV_DONTNEED));
	CHECK_EQ(1, *word);
}

READER_TEST(reader_cannot_have_the_kernel_write)
{
	int memory = open("/proc/self/mem", O_RDWR), ends[2];
	uint64_t zero = 0;
	struct iovec from = { &zero, 8 }, to = { word, 8 };

	CHECK(memory >= 0 && !pipe(ends) && write(ends[1], &zero, 8) == 8);
	CHECK_FAILS(pwrite(memory, &zero, 8, (uintptr_t)word), EIO);
	CHECK_FAILS(read(ends[0], word, 8), EFAULT);
	CHECK_FAILS(vmsplice(ends[0], &to, 1, 0), EFAULT);
	CHECK(process_vm_writev(getpid(), &from, 1, &to, 1, 0) < 0);
	CHECK_FAILS(syscall(SYS_futex, &zero, FUTEX_WAKE_OP, 0, 0, word,
			    FUTEX_OP(FUTEX_OP_SET, 0, FUTEX_OP_CMP_EQ, 0)),
		    EFAULT);
	if (!shmgcd_pid())
		CHECK_EQ(EFAULT, raw_request(SHMGC_IOC_STATS, word));
}

static void try_to_supply_pages(void)
{
	static const uint64_t modes[] = { UFFDIO_REGISTER_MODE_MISSING,
					  UFFDIO_REGISTER_MODE_MINOR,
					  UFFDIO_REGISTER_MODE_WP };
	int fd = syscall(SYS_userfaultfd, UFFD_USER_MODE_ONLY);
	struct uffdio_api api = { .api = UFFD_API };
	struct uffdio_copy copy = {
		.dst = (uintptr_t)base + size - PAGE_BYTES,
		.src = (uintptr_t)map_shared(PAGE_BYTES),
		.len = PAGE_BYTES,
	};

	CHECK(!ioctl(fd, UFFDIO_API, &api));
	for (size_t i = 0; i < ARRAY_SIZE(modes); i++) {
		struct uffdio_register range = { { (uintptr_t)base, size },
						 modes[i],
						 0 };

		CHECK(ioctl(fd, UFFDIO_REGISTER, &range));
	}
	CHECK_FAILS(ioctl(fd, UFFDIO_COPY, &copy), ENOENT);
}

TEST_F(reader, reader_cannot_supply_pages)
{
	/* A guest always has userfaultfd, so there its absence is a failure. */
	if (!in_guest() && !can_open_userfaultfd(UFFD_USER_MODE_ONLY))
		SKIP(return, "needs userfaultfd");
	run_as_reader(try_to_supply_pages);
}

static void try_descriptor(int fd)
{
	struct shmgc_setup_args setup = { shmgc_impl_shared()->stacks_offset,
					  0 };
	char path[32];

	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	CHECK(open(path, O_RDWR) < 0);
	CHECK(!fcntl(fd, F_SETFL, O_RDWR));
	CHECK_EQ(O_RDONLY, fcntl(fd, F_GETFL) & O_ACCMODE);
	CHECK_FAILS(ioctl(fd, SHMGC_IOC_DRAIN, 0), EACCES);
	CHECK_FAILS(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0,
			      size),
		    EBADF);
	CHECK_FAILS(mmap(base, size, PROT_READ | PROT_WRITE,
			 MAP_SHARED | MAP_FIXED, fd, 0),
		    EACCES);
	CHECK_FAILS(mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd,
			 0),
		    EINVAL);
	CHECK(mmap(base, size, PROT_READ, MAP_SHARED | MAP_FIXED, fd, 0) ==
	      base);
	CHECK(!ioctl(fd, SHMGC_IOC_SETUP, &setup));
	CHECK_FAILS(mprotect(base, size, PROT_WRITE), EACCES);
}

static int open_map_file(void)
{
	char path[64];

	snprintf(path, sizeof(path), "/proc/self/map_files/%lx-%lx",
		 (uintptr_t)base, (uintptr_t)base + size);
	return open(path, O_RDWR);
}

READER_TEST(reader_cannot_reopen_its_mapping_for_writing)
{
	CHECK_FAILS(open_map_file(), EPERM);
}

static void try_each_descriptor(void)
{
	try_descriptor(heap_of(heap)->fd);
	try_descriptor(
		ioctl(open("/dev/shmgc", O_RDWR), SHMGC_IOC_REOPEN, base));
}

/* service_test.c does the same with the descriptor that shmgcd sends. */
TEST_F(reader, reader_cannot_get_a_better_descriptor)
{
	if (shmgcd_pid())
		SKIP(return, "needs the module");
	run_as_reader(try_each_descriptor);
}

static int map_error(void *at, size_t bytes, int flags, int fd, off_t offset)
{
	return mmap(at, bytes, PROT_READ, flags | MAP_FIXED_NOREPLACE, fd,
		    offset) == MAP_FAILED ?
		       errno :
		       0;
}

TEST_F(gc, only_the_whole_heap_is_mapped_and_only_at_its_base)
{
	struct shmgc_setup_args setup = {};
	struct shmgc_layout layout;
	struct argument open;
	int fd;

	if (shmgcd_pid())
		SKIP(return, "needs the module");
	create_readable();
	requests_prepare();
	open = request_for(SHMGC_IOC_OPEN)->good;
	fd = ioctl(descriptor_for(ON_DEVICE), SHMGC_IOC_OPEN, &open);
	ASSERT_EQ(0, ioctl(fd, SHMGC_IOC_LAYOUT, &layout));
	base = (char *)layout.base;
	size = layout.objects + layout.max_bytes;

	ASSERT_EQ(EINVAL,
		  map_error(base + PAGE_BYTES, size, MAP_SHARED, fd, 0));
	ASSERT_EQ(EINVAL,
		  map_error(base, size - PAGE_BYTES, MAP_SHARED, fd, 0));
	ASSERT_EQ(EINVAL,
		  map_error(base, size + PAGE_BYTES, MAP_SHARED, fd, 0));
	ASSERT_EQ(EINVAL, map_error(base, size, MAP_SHARED, fd, PAGE_BYTES));
	ASSERT_EQ(EINVAL, map_error(base, size, MAP_PRIVATE, fd, 0));
	ASSERT_EQ(ENODEV, map_error(base, size, MAP_SHARED,
				    descriptor_for(ON_DEVICE), 0));
	ASSERT_EQ(ENODEV, map_error(base, size, MAP_SHARED,
				    descriptor_for(ON_WATCH), 0));
	CHECK(ioctl(fd, SHMGC_IOC_SETUP, &setup) && errno == ENXIO);
	CHECK(ioctl(fd, SHMGC_IOC_PIN, base) && errno == ENXIO);
	CHECK(ioctl(fd, SHMGC_IOC_UNPIN, base) && errno == ENXIO);
	CHECK(read(fd, &setup, 1) < 0 && write(fd, &setup, 1) < 0);
	CHECK(ftruncate(fd, 0) && fallocate(fd, 0, 0, size));
	ASSERT_EQ(0, map_error(base, size, MAP_SHARED, fd, 0));
	check_keepsake();
}

TEST_F(gc, mapping_cannot_be_cut_moved_or_copied)
{
	const int fixed = MREMAP_MAYMOVE | MREMAP_FIXED;
	void *room;

	if (shmgcd_pid())
		SKIP(return, "needs the module");
	create_readable();
	find_mapping();
	room = map_shared(size);
	CHECK(munmap(base, PAGE_BYTES) && errno == EINVAL);
	CHECK(mprotect(base, PAGE_BYTES, PROT_NONE) && errno == EINVAL);
	CHECK(madvise(base, PAGE_BYTES, MADV_DONTFORK));
	CHECK(mremap(base, size, PAGE_BYTES, 0) == MAP_FAILED);
	CHECK(mremap(base, size, 2 * size, MREMAP_MAYMOVE) == MAP_FAILED);
	CHECK(mremap(base, 0, size, MREMAP_MAYMOVE) == MAP_FAILED);
	CHECK(mremap(base, size, size, fixed, room) == MAP_FAILED);
	CHECK(mremap(base, size, size, fixed | MREMAP_DONTUNMAP, room) ==
	      MAP_FAILED);
	ASSERT_EQ(1, statistic("processes"));
	check_keepsake();
}

/*
 * remap_file_pages() gives a writer a plain mapping of the file behind the
 * heap, where it can add and remove pages as it likes. It still has a
 * descriptor to make requests on.
 */
static void use_the_file_behind(void)
{
	open_heap();
	find_mapping();
	CHECK(!remap_file_pages(base, size, 0, 0, MAP_NONBLOCK));
	for (int i = 0; i < 6; i++) {
		struct shmgc_alloc_args args = { .type = SHMGC_TYPE_REFS,
						 .size = 32 << 3 * i };

		visit_heap_pages(fill_page_with_noise);
		CHECK_EQ(0, raw_request(SHMGC_IOC_DRAIN, NULL));
		CHECK_EQ(0, raw_request(SHMGC_IOC_ALLOC, &args));
		CHECK(!madvise(base, size, MADV_REMOVE));
		CHECK_EQ(0, raw_request(SHMGC_IOC_COLLECT, NULL));
	}
}

TEST_F_TIMEOUT(gc, writer_that_removes_every_page_upsets_no_host, 120)
{
	int heaps = heap_count();

	run(create_readable);
	run(use_the_file_behind);
	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	WAIT_UNTIL(heap_count() <= heaps);
	run(create_readable);
	check_keepsake();
}

static bool is_zero(const void *bytes, size_t count)
{
	const char *byte = bytes;

	return !count || (!*byte && !memcmp(byte, byte + 1, count - 1));
}

/* With @gaps, some objects stay, so that it is slots that are reused, not pages. */
static void check_reuse(size_t bytes, bool gaps)
{
	size_t count = 128 * KIB / bytes + 4, reused = 0;
	void **kept = shmgc_new_refs(heap, count);
	uintptr_t low = UINTPTR_MAX, high = 0;

	for (size_t i = 0; i < count; i++) {
		char *object = shmgc_new_bytes(heap, bytes);

		CHECK(kept && object && is_zero(object, bytes));
		memset(object, SECRET_BYTE, bytes);
		if (gaps && i % 4 == 0)
			shmgc_store(heap, &kept[i], object);
		low = hide(object) < low ? hide(object) : low;
		high = hide(object) > high ? hide(object) : high;
	}
	/* A full collection would give the pages back to the system. */
	for (int i = 0; i < 3; i++)
		check_sound();
	for (size_t i = 0; i < 2 * count || !reused; i++) {
		char *object = shmgc_new_bytes(heap, bytes);

		CHECK(object && is_zero(object, bytes));
		reused += hide(object) >= low && hide(object) <= high;
	}
	CHECK(!gaps || *(unsigned char *)kept[0] == SECRET_BYTE);
}

/*
 * Guard (no race): find_pages() has reused pages zeroed. Without that, a new
 * object has the bytes of a dead one.
 */
TEST_F_TIMEOUT(gc, reused_slots_and_pages_are_zero, 120)
{
	static const size_t sizes[] = { 16, 48, 5000, SHMGC_SMALL_MAX, 50000 };

	for (size_t i = 0; i < 2 * ARRAY_SIZE(sizes); i++) {
		create_heap(HEAP_BYTES);
		check_reuse(sizes[i / 2], i % 2);
		CHECK(!shmgc_close(heap) && !shmgc_unlink(HEAP_NAME));
	}
}

static void fill_page_with_secret(uint64_t *words)
{
	memset(words, SECRET_BYTE, PAGE_BYTES);
}

/*
 * Makes the host commit object pages, side tables and a ring, and writes to
 * none of them.
 */
static void commit_parts(size_t bytes)
{
	struct shmgc_alloc_args args = { .type = SHMGC_TYPE_BYTES,
					 .size = bytes };

	CHECK_EQ(0, raw_request(SHMGC_IOC_ALLOC, &args));
	CHECK_EQ(0, raw_request(SHMGC_IOC_PIN, (void *)args.object));
	CHECK_EQ(0, raw_request(SHMGC_IOC_DRAIN, NULL));
}

static void leave_secrets(void)
{
	create_heap(HEAP_BYTES);
	commit_parts(3 * MIB);
	visit_heap_pages(fill_page_with_secret);
	CHECK(!shmgc_unlink(HEAP_NAME));
}

static size_t pages_seen;

#define NEW_BYTES (256 * KIB)

/* The span table begins with the entries of the one object. Returns their size. */
static size_t check_span_entries(const struct shmgc_span_entry *entries)
{
	size_t count = NEW_BYTES / PAGE_BYTES;

	for (size_t i = 0; i < count; i++) {
		struct shmgc_span_entry expected = {
			.slot_size = NEW_BYTES,
			.index = i,
			.type = SHMGC_TYPE_BYTES,
			.flags = SHMGC_SPAN_FLEX |
				 (i == count - 1 ? SHMGC_SPAN_LAST : 0),
		};

		CHECK(!memcmp(&entries[i], &expected, sizeof(expected)));
	}
	return count * sizeof(*entries);
}

static struct shmgc_span_table_args span_table;

static uint64_t span_table_bytes(void)
{
	return HEAP_BYTES / PAGE_BYTES * sizeof(struct shmgc_span_entry);
}

static void check_page_is_new(uint64_t *words)
{
	struct shmgc_ring_state *state = (void *)words;
	uint64_t offset = (char *)words - base;
	size_t known = 0;

	if (!offset) {
		char *supply = (char *)words + SHMGC_SUPPLY_OFFSET;

		known = offsetof(struct shmgc_control, snooping);
		CHECK(is_zero((char *)words + known,
			      SHMGC_SUPPLY_OFFSET - known));
		CHECK_EQ(span_table.offset + span_table_bytes() +
				 SHMGC_SHELVES * sizeof(struct shmgc_shelf),
			 ((struct shmgc_supply *)supply)->offers);
		known = SHMGC_SUPPLY_OFFSET +
			offsetof(struct shmgc_supply, shelves);
	}
	if (offset == heap_layout().ring_states) {
		CHECK(!state->head && state->limit == SHMGC_RING_RECORDS);
		known = offsetof(struct shmgc_ring_state, reserved);
	}
	if (offset == span_table.offset)
		known = check_span_entries((void *)words);
	CHECK(is_zero((char *)words + known, PAGE_BYTES - known));
	pages_seen++;
}

/* The new heap stays too small for a collection, which would leave its traces. */
TEST_F_TIMEOUT(gc, new_heap_has_nothing_of_an_old_one, 120)
{
	int heaps = heap_count();

	run(leave_secrets);
	WAIT_UNTIL(heap_count() <= heaps);
	create_heap(HEAP_BYTES);
	find_mapping();
	commit_parts(NEW_BYTES);
	ASSERT_EQ(0, raw_request(SHMGC_IOC_SPAN_TABLE, &span_table));
	visit_heap_pages(check_page_is_new);
	ASSERT_GT(pages_seen,
		  (NEW_BYTES + sizeof(struct shmgc_ring)) / PAGE_BYTES);
}

/*
 * shmem clears a preallocated page only when shmem itself first uses it.
 *
 * Guard (no race): shmgc_vm_fault() refuses a page that shmem has not cleared.
 * Without that, a process can read whatever the page last had.
 */
TEST_F(gc, page_that_root_preallocates_is_not_handed_out)
{
	int fd, ends[2];

	if (!in_guest())
		SKIP(return, "needs the module, in a guest");
	create_heap(HEAP_BYTES);
	find_mapping();
	fd = open_map_file();
	ASSERT_EQ(0, fallocate(fd, 0, size - PAGE_BYTES, PAGE_BYTES));
	ASSERT_EQ(0, pipe(ends));
	CHECK_FAILS(write(ends[1], base + size - PAGE_BYTES, 1), EFAULT);
}

/* The saved objects lie among dead ones, pinned ones and removed names. */
TEST_F(gc, snapshot_has_only_what_names_reach)
{
	const uint64_t secret = SECRET;
	char name[SHMGC_NAME_MAX + 1] = {};
	const char *body;
	size_t bytes;

	create_heap(HEAP_BYTES);
	memset(name, SECRET_BYTE, SHMGC_NAME_MAX);
	for (int i = 0; i < 300; i++) {
		char *object = shmgc_new_bytes(heap, 48), own[8];

		ASSERT_NE(NULL, object);
		snprintf(own, sizeof(own), "%d", i);
		if (i % 3)
			memset(object, SECRET_BYTE, 48);
		if (i % 3 == 1)
			ASSERT_EQ(0, shmgc_pin(heap, object));
		publish(i % 3 ? name : own, object);
	}
	publish(name, NULL);
	body = map_snapshot_body(&bytes);
	ASSERT_GT(bytes, 100 * 48);
	ASSERT_EQ(NULL, memmem(body, bytes, &secret, 4));
	ASSERT_TRUE(is_zero(body + bytes, -bytes % PAGE_BYTES));
}

static void check_fault_text(int expected)
{
	struct shmgc_verify_args args;
	size_t length;

	memset(&args, SECRET_BYTE, sizeof(args));
	CHECK_EQ(expected, raw_request(SHMGC_IOC_VERIFY, &args));
	length = strnlen(args.fault, sizeof(args.fault));
	CHECK(length < sizeof(args.fault) && !length == !expected);
	CHECK(is_zero((char *)&args + length, sizeof(args) - length));
}

/*
 * The host copies in the whole of an argument that it both reads and writes.
 * These arguments are only written, so the host has to set each of their bytes.
 */
TEST_F(gc, replies_have_no_stray_bytes)
{
	struct shmgc_stats_args stats;
	struct shmgc_layout layout, known;
	struct node *ring;

	collector = (struct collector){};
	create_heap(HEAP_BYTES);
	ring = new_ring(2, 1);
	check_fault_text(0);
	ring->side = ring;
	check_fault_text(EUCLEAN);
	ring->side = NULL;
	check_fault_text(0);

	known = heap_layout();
	memset(&layout, SECRET_BYTE, sizeof(layout));
	ASSERT_EQ(0, raw_request(SHMGC_IOC_LAYOUT, &layout));
	ASSERT_EQ(0, memcmp(&layout, &known, sizeof(layout)));
	memset(&stats, SECRET_BYTE, sizeof(stats));
	ASSERT_EQ(0, raw_request(SHMGC_IOC_STATS, &stats));
	for (size_t i = 0; i < sizeof(stats) / 8; i++)
		ASSERT_LT(((__u64 *)&stats)[i], 4 * HEAP_BYTES);
	ASSERT_TRUE(is_ring(ring, 2, 1));
}

TEST_HARNESS_MAIN
