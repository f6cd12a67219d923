// SPDX-License-Identifier: GPL-2.0
/* Bad arguments to every request, sent without the library's own checks. */
#include <errno.h>
#include <fcntl.h>
#include <liburing.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "fixture.h"
#include "noise.h"
#include "requests.h"
#include "shmgc_snapshot.h"

#define HEAP_BYTES (4 * MIB)
#define KERNEL_ADDRESS 0xffffffff81000000
#define NON_CANONICAL 0x8000000000000000
#define GUARD 0x5a

/* A request's good argument, with one part of it changed. */
struct refusal {
	unsigned long command;
	size_t offset, size;
	uint64_t value;
	int error;
};

#define MEMBER(suffix, type, member)                  \
	.command = SHMGC_IOC_##suffix,                \
	offsetof(struct shmgc_##type##_args, member), \
	sizeof(((struct shmgc_##type##_args *)0)->member)
#define WHOLE(suffix) .command = SHMGC_IOC_##suffix, 0, 8

/* A page of letters with no NUL, and after it a page that cannot be touched. */
static char *letters, *forbidden;
static char long_name[SHMGC_NAME_MAX + 2];

static void prepare(void)
{
	letters = map_shared(2 * PAGE_BYTES);
	forbidden = letters + PAGE_BYTES;
	memset(letters, 'n', PAGE_BYTES);
	CHECK(!mprotect(forbidden, PAGE_BYTES, PROT_NONE));
	memset(long_name, 'n', SHMGC_NAME_MAX + 1);
	shmgc_unlink(SPARE_NAME);
	create_heap(HEAP_BYTES);
	requests_publish();
	requests_prepare();
}

static void check_unharmed(void)
{
	churn(256 * KIB);
	live_after_collect();
	check_sound();
	CHECK(is_ring(lookup("keepsake"), 10, 1));
}

static void expect(int line, const struct request *request, uint64_t value,
		   int expected, int seen)
{
	char text[80];

	snprintf(text, sizeof(text), "the errno of %s with %#lx", request->name,
		 value);
	check_equal(__FILE__, line, text, expected, seen);
}

#define EXPECT(...) expect(__LINE__, __VA_ARGS__)

TEST_F(gc, table_has_every_request_of_the_header)
{
	FILE *header = fopen("uapi/shmgc_abi.h", "r");
	char line[256], name[64];
	size_t defined = 0;

	ASSERT_NE(NULL, header);
	prepare();
	while (fgets(line, sizeof(line), header)) {
		bool found = false;

		if (sscanf(line, "#define %63s", name) != 1)
			continue;
		/*
		 * A new io_uring command needs rows of its own in
		 * check_commands().
		 */
		CHECK(strncmp(name, "SHMGC_CMD_", 10) ||
		      !strcmp(name, "SHMGC_CMD_WAIT") ||
		      !strcmp(name, "SHMGC_CMD_WAIT_FDS"));
		if (strncmp(name, "SHMGC_IOC_", 10) ||
		    !strcmp(name, "SHMGC_IOC_MAGIC"))
			continue;
		for (size_t i = 0; i < nr_requests; i++)
			found |= !strcmp(requests[i].name, name);
		ASSERT_TRUE(found)
		TH_LOG("add %s to selftests/lib/requests.c", name);
		defined++;
	}
	/* SHMGC_IOC_LIMIT and SHMGC_IOC_UNLINK are listed for two descriptors. */
	ASSERT_EQ(nr_requests - 2, defined);
}

/*
 * This shows that each refusal in the other cases is due to the part that was
 * changed.
 */
TEST_F(gc, good_arguments_pass_and_nothing_is_written_past_them)
{
	prepare();
	for (const struct request *request = requests; request->name;
	     request++) {
		size_t size = _IOC_SIZE(request->command) ?: 8;
		struct argument argument = request->good, before;

		if (!can_send(request))
			continue;
		memset((char *)&argument + size, GUARD,
		       sizeof(argument) - size);
		before = argument;
		EXPECT(request, 0, request->error,
		       send_request(request, &argument));
		if (!(_IOC_DIR(request->command) & _IOC_READ))
			size = 0;
		ASSERT_EQ(0, memcmp((char *)&argument + size,
				    (char *)&before + size,
				    sizeof(argument) - size));
	}
	check_unharmed();
}

static void check_refusals(const struct refusal *refusal, size_t count)
{
	for (; count--; refusal++) {
		const struct request *request = request_for(refusal->command);
		struct argument argument = request->good;

		memcpy((char *)&argument + refusal->offset, &refusal->value,
		       refusal->size);
		if (can_send(request))
			EXPECT(request, refusal->value, refusal->error,
			       send_request(request, &argument));
	}
}

TEST_F(gc, bad_values_for_a_device)
{
	const struct refusal table[] = {
		{ MEMBER(OPEN, open, version), 0, EPROTO },
		{ MEMBER(OPEN, open, version), SHMGC_ABI_VERSION + 1, EPROTO },
		{ MEMBER(OPEN, open, flags), 1U << 31, EINVAL },
		{ MEMBER(OPEN, open, name), (uintptr_t) ".1", EINVAL },
		{ MEMBER(OPEN, open, name), (uintptr_t) "a/b", EINVAL },
		{ MEMBER(OPEN, open, policy), (uintptr_t) "none", EINVAL },
		{ MEMBER(OPEN, open, detector), (uintptr_t) "none", EINVAL },
		{ MEMBER(OPEN, open, max_bytes), SHMGC_BYTES_MAX + 1, EINVAL },
		{ MEMBER(OPEN, open, max_bytes), -1, EINVAL },
		{ MEMBER(OPEN, open, mode), 04600, EINVAL },
		{ MEMBER(OPEN, open, reserved), 1, EINVAL },
		{ WHOLE(UNLINK), (uintptr_t) ".1", ENOENT },
		{ WHOLE(REOPEN), 0, ENXIO },
		{ WHOLE(REOPEN), (uintptr_t)&heap, ENXIO },
		{ WHOLE(REOPEN), KERNEL_ADDRESS, ENXIO },
	};

	if (shmgcd_pid())
		SKIP(return, "needs the module");
	prepare();
	check_refusals(table, ARRAY_SIZE(table));
	check_unharmed();
}

TEST_F(gc, bad_values_for_a_heap)
{
	static const struct shmgc_field odd = { 4, 1 }, outside = { 40, 1 };
	static const struct shmgc_field wrapping = { 8, 1ULL << 61 };
	const struct refusal table[] = {
		{ WHOLE(LIMIT), 0, EINVAL },
		{ WHOLE(LIMIT), -1, EINVAL },
		{ SHMGC_IOC_LIMIT, strlen("max_pins"), 1, 's', EINVAL },
		{ MEMBER(SETUP, setup, reserved), 1, EINVAL },
		{ MEMBER(THREADS, threads, reserved), 1, EINVAL },
		{ MEMBER(TYPE, type, fields), (uintptr_t)&odd, EINVAL },
		{ MEMBER(TYPE, type, fields), (uintptr_t)&outside, EINVAL },
		{ MEMBER(TYPE, type, fields), (uintptr_t)&wrapping, EINVAL },
		{ MEMBER(TYPE, type, size), 0, EINVAL },
		{ MEMBER(TYPE, type, size), 36, EINVAL },
		{ MEMBER(TYPE, type, size), 64, EEXIST },
		{ MEMBER(TYPE, type, size), SHMGC_BYTES_MAX + 8, EINVAL },
		{ MEMBER(TYPE, type, align), 0, EINVAL },
		{ MEMBER(TYPE, type, align), 3, EINVAL },
		{ MEMBER(TYPE, type, align), 1U << 31, EINVAL },
		{ MEMBER(TYPE, type, reserved), 1, EINVAL },
		{ MEMBER(DECLARE, type, align), 3, EINVAL },
		{ MEMBER(DECLARE, type, reserved), 1, EINVAL },
		{ MEMBER(DECLARE, declare, version), 1, EEXIST },
		{ MEMBER(DECLARE, declare, flags), 4, EINVAL },
		{ MEMBER(ALLOC, alloc, type), SHMGC_TYPES_MAX, EINVAL },
		{ MEMBER(ALLOC, alloc, type), -1, EINVAL },
		{ MEMBER(ALLOC, alloc, flags), 1U << 31, EINVAL },
		{ MEMBER(ALLOC, alloc, size), 0, EINVAL },
		{ MEMBER(ALLOC, alloc, size), 24, EINVAL },
		{ MEMBER(ALLOC, alloc, size), HEAP_BYTES, ENOMEM },
		{ MEMBER(ALLOC, alloc, size), HEAP_BYTES + 16, EFBIG },
		{ MEMBER(ALLOC, alloc, size), -16, EFBIG },
		{ WHOLE(DRAIN), 1 << 20, EINVAL },
		{ WHOLE(DRAIN), 1ULL << 32, EINVAL },
		{ WHOLE(COLLECT), 1ULL << 32, EINVAL },
		{ MEMBER(WARNING, warning, reserved), 1, EINVAL },
		{ MEMBER(NAME_FIELD, name_field, type), -1, EINVAL },
		{ MEMBER(NAME_FIELD, name_field, field.offset), -8, EINVAL },
		{ MEMBER(NAME_FIELD, name_field, reserved), 1, EINVAL },
		{ MEMBER(SAVE, save, version), 0, EPROTO },
		{ MEMBER(SAVE, save, version), -1, EPROTO },
		{ MEMBER(CENSUS, census, version), 0, EPROTO },
		{ MEMBER(CENSUS, census, version), -1, EPROTO },
		{ MEMBER(CENSUS, census, reserved), 1, EINVAL },
		{ WHOLE(LINK), (uintptr_t) ".1", EINVAL },
		{ WHOLE(LINK), (uintptr_t) "a/b", EINVAL },
		{ WHOLE(FILL), 2, EINVAL },
		{ WHOLE(FILL), 1ULL << 32, EINVAL },
		{ MEMBER(PUBLISH, root, flags), 2, EINVAL },
		{ MEMBER(PUBLISH, root, reserved), 1, EINVAL },
		{ MEMBER(LOOKUP, root, name), (uintptr_t) "absent", ENOENT },
		{ MEMBER(LOOKUP, root, flags), SHMGC_PUBLISH_ONCE, EINVAL },
		{ MEMBER(LOOKUP, root, reserved), 1, EINVAL },
		{ MEMBER(WEAK_GET, weak, weak), 1, EINVAL },
		{ MEMBER(FINAL_ADD, final, type), SHMGC_TYPE_REFS, EINVAL },
		{ MEMBER(FINAL_ADD, final, type), -1, EINVAL },
		{ MEMBER(FINAL_ADD, final, reserved), 1, EINVAL },
		{ MEMBER(FINAL_POP, final, type), -1, EINVAL },
		{ MEMBER(FINAL_POP, final, reserved), 1, EINVAL },
		{ MEMBER(ARM, arm, event), 0, EINVAL },
		{ MEMBER(ARM, arm, event), -1, EINVAL },
		{ MEMBER(ARM, arm, event), SHMGC_EVENT_COLLECTED, EINVAL },
		{ MEMBER(ARM, arm, event), SHMGC_EVENT_PRESSURE, EINVAL },
		{ MEMBER(ARM, arm, event), SHMGC_EVENT_FINALIZED, EINVAL },
		{ MEMBER(ARM, arm, reserved), 1, EINVAL },
		{ MEMBER(ADD_ROOTS, range, start), 0, EINVAL },
		{ MEMBER(ADD_ROOTS, range, start), 4, EINVAL },
		{ MEMBER(ADD_ROOTS, range, start), -8, EINVAL },
		{ MEMBER(ADD_ROOTS, range, bytes), 0, EINVAL },
		{ MEMBER(ADD_ROOTS, range, bytes), 12, EINVAL },
		{ MEMBER(ADD_ROOTS, range, bytes), -8, EINVAL },
		{ MEMBER(ADD_ROOTS, range, bytes), SHMGC_ROOT_BYTES_MAX + 8,
		  E2BIG },
		{ MEMBER(ADD_ROOTS, range, snoop_map), 4, EINVAL },
		{ MEMBER(ADD_ROOTS, range, snoop_map), -8, EINVAL },
		{ MEMBER(ADD_ROOTS, range, reserved), 1, EINVAL },
		{ WHOLE(REMOVE_ROOTS), 0, EINVAL },
		{ WHOLE(REMOVE_ROOTS), -1, EINVAL },
	};

	prepare();
	check_refusals(table, ARRAY_SIZE(table));
	check_unharmed();
}

/*
 * A wake takes any address in the heap, and a weak read of an address that is
 * no weak reference gives 0.
 */
static void check_no_object(uint64_t address)
{
	bool inside = address - heap->objects < heap->max_bytes;
	const struct refusal table[] = {
		{ MEMBER(PUBLISH, root, object), address,
		  address ? EINVAL : 0 },
		{ WHOLE(PIN), address, EINVAL },
		{ WHOLE(UNPIN), address, EINVAL },
		{ MEMBER(WEAK_SET, weak, weak), address, EINVAL },
		{ MEMBER(WEAK_SET, weak, object), address, EINVAL },
		{ MEMBER(WEAK_GET, weak, weak), address & ~15, 0 },
		{ MEMBER(FINAL_ADD, final, object), address, EINVAL },
		{ WHOLE(WAKE), address, inside ? 0 : EINVAL },
		{ MEMBER(ARM, arm, value), address, inside ? 0 : EINVAL },
	};

	check_refusals(table, ARRAY_SIZE(table));
}

TEST_F(gc, addresses_that_are_no_objects)
{
	prepare();
	check_no_object(0);
	check_no_object((uintptr_t)heap->control);
	check_no_object(heap->objects - 1);
	check_no_object(heap->objects + heap->control->extent - 1);
	check_no_object(heap->objects + heap->max_bytes - 1);
	check_no_object(heap->objects + heap->max_bytes);
	check_no_object((uintptr_t)letters);
	check_no_object(KERNEL_ADDRESS);
	check_no_object(-1);
	check_unharmed();
}

static bool has_fields(const struct request *request)
{
	return request->command == SHMGC_IOC_TYPE ||
	       request->command == SHMGC_IOC_DECLARE;
}

static void check_pointer(const struct request *request, size_t word)
{
	bool is_name = !has_fields(request) || !word;
	const struct refusal table[] = {
		{ request->command, word * 8, 8, 1, EFAULT },
		{ request->command, word * 8, 8, KERNEL_ADDRESS, EFAULT },
		{ request->command, word * 8, 8, NON_CANONICAL, EFAULT },
		{ request->command, word * 8, 8, (uintptr_t)forbidden - 4,
		  EFAULT },
		{ request->command, word * 8, 8, (uintptr_t) "", EINVAL },
		{ request->command, word * 8, 8, (uintptr_t)long_name,
		  ENAMETOOLONG },
		{ request->command, word * 8, 8, (uintptr_t)letters,
		  ENAMETOOLONG },
	};

	check_refusals(table, is_name ? ARRAY_SIZE(table) : 4);
}

static void check_struct_pointer(const struct request *request)
{
	char *const bad[] = { NULL, (char *)KERNEL_ADDRESS,
			      (char *)NON_CANONICAL, forbidden, forbidden - 2 };
	struct argument *frozen = map_shared(PAGE_BYTES);

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT(request, (uintptr_t)bad[i], EFAULT,
		       send_pointer(request, bad[i]));
	/* A reply may have got as far as the fault. */
	memset(letters, 'n', PAGE_BYTES);
	*frozen = request->good;
	CHECK(!mprotect(frozen, PAGE_BYTES, PROT_READ));
	EXPECT(request, (uintptr_t)frozen,
	       _IOC_DIR(request->command) & _IOC_READ ? EFAULT : request->error,
	       send_pointer(request, frozen));
}

static int lowest_free_descriptor(void)
{
	int fd = dup(0);

	CHECK(!close(fd));
	return fd;
}

TEST_F(gc, bad_pointers)
{
	const struct refusal too_many[] = {
		{ MEMBER(TYPE, type, nr_fields), SHMGC_FIELDS_MAX + 1, EINVAL },
		{ MEMBER(TYPE, type, nr_fields), 1U << 28, EINVAL },
		{ MEMBER(DECLARE, type, nr_fields), 1U << 28, EINVAL },
	};
	int free_fd;

	if (shmgcd_pid())
		SKIP(return, "needs the module");
	prepare();
	free_fd = lowest_free_descriptor();
	for (const struct request *request = requests; request->name;
	     request++) {
		if (_IOC_SIZE(request->command))
			check_struct_pointer(request);
		for (size_t word = 0; word < 32; word++)
			if (request->pointers >> word & 1)
				check_pointer(request, word);
	}
	check_refusals(too_many, ARRAY_SIZE(too_many));
	ASSERT_EQ(free_fd, lowest_free_descriptor());
	check_unharmed();
}

static void check_unknown(int fd, enum descriptor on, unsigned int command)
{
	struct argument argument = {};

	for (size_t i = 0; i < nr_requests; i++)
		if (requests[i].command == command && requests[i].on == on)
			return;
	CHECK(ioctl(fd, command, &argument) < 0 && errno == ENOTTY);
}

static void check_all_unknown(int fd, enum descriptor on)
{
	for (unsigned int number = 0; number < 256; number++)
		check_unknown(fd, on, _IO(SHMGC_IOC_MAGIC, number));
	for (const struct request *request = requests; request->name;
	     request++) {
		check_unknown(fd, on, request->command);
		for (int bit = _IOC_SIZESHIFT; bit < 32; bit++)
			check_unknown(fd, on, request->command ^ 1U << bit);
	}
}

TEST_F(gc, requests_of_another_size_or_descriptor_are_unknown)
{
	struct shmgc_save_args save = { .version = SHMGC_SNAPSHOT_VERSION };

	if (shmgcd_pid())
		SKIP(return, "needs the module");
	prepare();
	for (enum descriptor on = 0; on < NR_DESCRIPTORS; on++)
		check_all_unknown(descriptor_for(on), on);
	ASSERT_EQ(0, raw_request(SHMGC_IOC_SAVE, &save));
	check_all_unknown(save.fd, NR_DESCRIPTORS);
	check_unharmed();
}

/*
 * The descriptor is of a private copy, so writing to it or truncating it harms
 * no heap.
 */
TEST_F(gc, snapshot_descriptor_leads_to_no_heap)
{
	struct shmgc_save_args save = { .version = SHMGC_SNAPSHOT_VERSION };
	uint64_t *page;
	size_t size;

	prepare();
	ASSERT_EQ(0, raw_request(SHMGC_IOC_SAVE, &save));
	ASSERT_EQ(FD_CLOEXEC, fcntl(save.fd, F_GETFD));
	page = mmap(NULL, PAGE_BYTES, PROT_WRITE, MAP_SHARED, save.fd, 0);
	ASSERT_NE(MAP_FAILED, page);
	fill_page_with_noise(page);
	ASSERT_EQ(0, ftruncate(save.fd, 0));
	map_snapshot_body(&size);
	check_unharmed();
}

static uint64_t any_number(void)
{
	switch (random_below(6)) {
	case 0:
		return random_bits();
	case 1:
		return (1ULL << random_below(64)) + random_below(3) - 1;
	case 2:
		return heap->objects +
		       random_below(heap->control->extent / 16) * 16;
	case 3:
		return random_below(64) * 16;
	default:
		return random_below(8);
	}
}

/* Of these names, only SPARE_NAME can be a heap's, so no other heap is touched. */
static uint64_t any_pointer(void)
{
	const void *const pointers[] = {
		NULL,	   "",	    SPARE_NAME,	   ".",
		long_name, letters, forbidden - 1, (void *)KERNEL_ADDRESS,
	};

	return (uintptr_t)pointers[random_below(ARRAY_SIZE(pointers))];
}

/*
 * Changes one random part of @args. Under shmgcd the library follows the
 * pointers and the count of fields in this process, so those are kept valid.
 */
static void change_a_part(const struct request *request, struct argument *args)
{
	size_t size = _IOC_SIZE(request->command) ?: 8;
	size_t half = random_below(size / 4), word = half / 2;
	uint64_t value = any_number();

	if (word < 32 && request->pointers >> word & 1) {
		if (!shmgcd_pid())
			args->words[word] = any_pointer();
	} else if (random_below(2)) {
		args->words[word] = value;
	} else {
		memcpy((char *)args + half * 4, &value, 4);
	}
	if (shmgcd_pid() && has_fields(request))
		((struct shmgc_type_args *)args)->nr_fields %= 2;
}

static bool is_documented(int error)
{
	static const int errors[] = {
		0,	EACCES, EEXIST,	      EFAULT,	   EFBIG,
		EINVAL, EMLINK, ENOENT,	      ENOMEM,	   ENOSPC,
		ENXIO,	EPROTO, ENAMETOOLONG, EMEDIUMTYPE, E2BIG,
	};

	for (size_t i = 0; i < ARRAY_SIZE(errors); i++)
		if (error == errors[i])
			return true;
	return false;
}

/* Requests alone cannot spoil a heap, whatever they say. */
TEST_F_TIMEOUT(gc, random_arguments, 500)
{
	size_t count = (getenv("SHMGC_LONG") ? 50 : 1) * 2000, passed = 0;

	prepare();
	for (size_t i = 0; i < count; i++) {
		const struct request *request =
			&requests[random_below(nr_requests)];
		struct argument argument = request->good;
		int error;

		if (!can_send(request))
			continue;
		do
			change_a_part(request, &argument);
		while (random_below(2));
		error = send_request(request, &argument);
		EXPECT(request, i, is_documented(error) ? error : 0, error);
		passed += !error;
		if (!error && request->command == SHMGC_IOC_ADD_ROOTS)
			withdraw_roots((void *)&argument);
		/*
		 * A wrong stacks_offset or tls_bytes could keep the scan from
		 * ever finishing, so put it right.
		 */
		argument = request->good;
		if (request->command == SHMGC_IOC_SETUP ||
		    request->command == SHMGC_IOC_THREADS)
			ASSERT_EQ(0, send_request(request, &argument));
	}
	shmgc_unlink(SPARE_NAME);
	ASSERT_GT(passed, count / 8);
	ASSERT_LT(passed, count - count / 8);
	ASSERT_EQ(0, shmgc_collect(heap));
	check_sound();
	ASSERT_TRUE(is_ring(lookup("keepsake"), 10, 1));
}

static struct io_uring ring;

/* With @noisy, all of the SQE that io_uring leaves to the driver is random. */
static int run_command(int fd, uint32_t command, bool noisy)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);
	size_t size = sizeof(*sqe) << !!(ring.flags & IORING_SETUP_SQE128);
	struct io_uring_cqe *cqe;
	int result;

	memset(sqe, 0, size);
	sqe->opcode = IORING_OP_URING_CMD;
	sqe->fd = fd;
	sqe->cmd_op = command;
	if (noisy) {
		sqe->flags = random_below(2) ? IOSQE_ASYNC : 0;
		sqe->addr = any_number();
		sqe->len = any_number();
		for (size_t i = offsetof(typeof(*sqe), cmd); i < size; i++)
			((char *)sqe)[i] = random_bits();
	}
	CHECK(io_uring_submit(&ring) > 0);
	CHECK_EQ(0, io_uring_wait_cqe(&ring, &cqe));
	result = cqe->res;
	if (ring.flags & IORING_SETUP_CQE32)
		CHECK(!cqe->big_cqe[0] && !cqe->big_cqe[1]);
	io_uring_cqe_seen(&ring, cqe);
	return -result;
}

static int watch_of_another_heap(void)
{
	struct argument open = request_for(SHMGC_IOC_OPEN)->good;
	struct shmgc_watch_args watch;

	CHECK(!ioctl(ioctl(descriptor_for(ON_DEVICE), SHMGC_IOC_OPEN, &open),
		     SHMGC_IOC_WATCH, &watch));
	return watch.fd;
}

static void check_commands(bool noisy)
{
	const int fd = descriptor_for(ON_HEAP), own = descriptor_for(ON_WATCH);
	const int other = watch_of_another_heap();
	const struct {
		int fd;
		uint32_t command;
		int error;
	} table[] = {
		{ fd, SHMGC_IOC_COLLECT, 0 },
		{ fd, SHMGC_CMD_WAIT + own, 0 },
		{ fd, SHMGC_CMD_WAIT + other, EINVAL },
		{ fd, SHMGC_CMD_WAIT + fd, EINVAL },
		{ fd, SHMGC_CMD_WAIT + ring.ring_fd, EINVAL },
		{ fd, SHMGC_CMD_WAIT + descriptor_for(ON_DEVICE), EINVAL },
		{ fd, SHMGC_CMD_WAIT + lowest_free_descriptor(), EBADF },
		{ fd, SHMGC_CMD_WAIT + SHMGC_CMD_WAIT_FDS - 1, EBADF },
		{ fd, SHMGC_CMD_WAIT + SHMGC_CMD_WAIT_FDS, ENOTTY },
		{ fd, SHMGC_CMD_WAIT - 1, ENOTTY },
		{ fd, 0, ENOTTY },
		{ fd, -1, ENOTTY },
		{ own, SHMGC_IOC_COLLECT, EOPNOTSUPP },
		{ own, SHMGC_CMD_WAIT + own, EOPNOTSUPP },
		{ descriptor_for(ON_DEVICE), SHMGC_IOC_COLLECT, EOPNOTSUPP },
	};

	for (size_t i = 0; i < ARRAY_SIZE(table); i++)
		CHECK_EQ(table[i].error,
			 run_command(table[i].fd, table[i].command, noisy));
	for (size_t i = 0; i < nr_requests; i++)
		if (requests[i].command != SHMGC_IOC_COLLECT)
			EXPECT(&requests[i], 0, ENOTTY,
			       run_command(fd, requests[i].command, noisy));
	for (int i = 0; noisy && i < 200; i++) {
		int error = run_command(fd, any_number(), true);

		CHECK(!error || error == ENOTTY || error == EBADF ||
		      error == EINVAL);
	}
}

TEST_F(gc, bad_io_uring_commands)
{
	static const unsigned int kinds[] = {
		0, IORING_SETUP_SQE128 | IORING_SETUP_CQE32, IORING_SETUP_SQPOLL
	};
	struct shmgc_arm_args arm = { .event = SHMGC_EVENT_COLLECTED };

	if (shmgcd_pid())
		SKIP(return, "needs the module");
	prepare();
	/* The watch is ready from the first collection on, so no wait is long. */
	ASSERT_EQ(0, send_pointer(request_for(SHMGC_IOC_ARM), &arm));
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		ASSERT_EQ(0, io_uring_queue_init(4, &ring, kinds[i]));
		check_commands(false);
		check_commands(true);
		io_uring_queue_exit(&ring);
	}
	ASSERT_EQ(0, io_uring_queue_init(4, &ring, IORING_SETUP_IOPOLL));
	/* Before 7.1, a polled ring refuses commands that cannot be polled for. */
	if (kernel_is_at_least("7.1")) {
		check_commands(false);
		check_commands(true);
	} else {
		ASSERT_EQ(EOPNOTSUPP, run_command(descriptor_for(ON_HEAP),
						  SHMGC_IOC_COLLECT, true));
	}
	check_unharmed();
}

TEST_HARNESS_MAIN
