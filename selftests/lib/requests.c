// SPDX-License-Identifier: GPL-2.0
/*
 * The tests' own list of requests. It is kept apart from the hosts' table, so
 * that a mistake in that table shows.
 */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/handle.h"
#include "base/host_ops.h"
#include "base/shared.h"
#include "heap/threads.h"
#include "heap/type.h"
#include "noise.h"
#include "requests.h"
#include "shmgc_census.h"
#include "shmgc_snapshot.h"

#define WORD(type, member) (1U << offsetof(struct type, member) / 8)
#define ADDRESS(pointer) ((uintptr_t)(pointer))

#define REQUEST(suffix, ...)                                 \
	add((struct request){ .name = "SHMGC_IOC_" #suffix,  \
			      .command = SHMGC_IOC_##suffix, \
			      __VA_ARGS__ })
#define GOOD(type, ...) \
	.good = pack(&(struct type){ __VA_ARGS__ }, sizeof(struct type))
#define VALUE(value) .good.words = { ADDRESS(value) }

struct request requests[64];
size_t nr_requests;

static int descriptors[NR_DESCRIPTORS];

static void add(struct request request)
{
	requests[nr_requests++] = request;
}

static struct argument pack(const void *args, size_t size)
{
	struct argument argument = {};

	CHECK(size < sizeof(argument));
	memcpy(&argument, args, size);
	return argument;
}

static void add_device_requests(void)
{
	REQUEST(OPEN, ON_DEVICE,
		.pointers = WORD(shmgc_open_args, name) |
			    WORD(shmgc_open_args, policy) |
			    WORD(shmgc_open_args, detector),
		GOOD(shmgc_open_args, .version = SHMGC_ABI_VERSION,
		     .flags = SHMGC_OPEN_CREATE, .max_bytes = MIB));
	REQUEST(UNLINK, ON_DEVICE, .error = ENOENT, .pointers = 1,
		VALUE(SPARE_NAME));
	REQUEST(REOPEN, ON_DEVICE, VALUE(heap->control));
	REQUEST(NAMESPACE, ON_DEVICE);
	REQUEST(LIMIT, ON_DEVICE, GOOD(shmgc_limit_args, .name = "max_pins"));
}

static void add_heap_requests(void)
{
	static const struct shmgc_field both = { 0, 2 };
	static void *table[2];

	REQUEST(LAYOUT, ON_HEAP);
	REQUEST(LIMIT, ON_HEAP, GOOD(shmgc_limit_args, .name = "max_pins"));
	REQUEST(SETUP, ON_HEAP,
		GOOD(shmgc_setup_args,
		     .stacks_offset = shmgc_impl_shared()->stacks_offset));
	REQUEST(THREADS, ON_HEAP,
		GOOD(shmgc_threads_args,
		     .tls_offset = shmgc_impl_threads_args()->tls_offset,
		     .tls_bytes = shmgc_impl_threads_args()->tls_bytes));
	REQUEST(CORE, ON_HEAP);
	REQUEST(TYPE, ON_HEAP,
		.pointers = WORD(shmgc_type_args, name) |
			    WORD(shmgc_type_args, fields),
		GOOD(shmgc_type_args, .name = ADDRESS("node"),
		     .fields = ADDRESS(&both), .size = sizeof(struct node),
		     .align = 8, .nr_fields = 1));
	REQUEST(DECLARE, ON_HEAP,
		.pointers = WORD(shmgc_type_args, name) |
			    WORD(shmgc_type_args, fields),
		GOOD(shmgc_declare_args,
		     .type = { .name = ADDRESS("node"),
			       .fields = ADDRESS(&both),
			       .size = sizeof(struct node),
			       .align = 8,
			       .nr_fields = 1 },
		     .flags = SHMGC_DECLARE_NO_ALIAS));
	REQUEST(ALLOC, ON_HEAP, .writes = true,
		GOOD(shmgc_alloc_args, .type = SHMGC_TYPE_REFS, .size = 16));
	REQUEST(RESTOCK, ON_HEAP, .writes = true);
	REQUEST(DRAIN, ON_HEAP, .writes = true);
	REQUEST(COLLECT, ON_HEAP);
	REQUEST(BLOCKER, ON_HEAP);
	REQUEST(VERIFY, ON_HEAP);
	REQUEST(WARNING, ON_HEAP);
	REQUEST(NAME_FIELD, ON_HEAP, .writes = true,
		.pointers = WORD(shmgc_name_field_args, name),
		GOOD(shmgc_name_field_args, .name = ADDRESS("all"),
		     .type = SHMGC_TYPE_REFS));
	REQUEST(STATS, ON_HEAP);
	REQUEST(OWNER, ON_HEAP);
	REQUEST(SAVE, ON_HEAP,
		GOOD(shmgc_save_args, .version = SHMGC_SNAPSHOT_VERSION));
	REQUEST(CENSUS, ON_HEAP,
		GOOD(shmgc_census_args, .version = SHMGC_CENSUS_VERSION));
	REQUEST(LINK, ON_HEAP, .writes = true, .error = EMLINK, .pointers = 1,
		VALUE(SPARE_NAME));
	REQUEST(UNLINK, ON_HEAP, .error = ENOENT, .pointers = 1,
		VALUE(SPARE_NAME));
	REQUEST(FILL, ON_HEAP, .writes = true);
	REQUEST(ADD_ROOTS, ON_HEAP,
		GOOD(shmgc_range_args, .start = ADDRESS(table),
		     .bytes = sizeof(table)));
	REQUEST(REMOVE_ROOTS, ON_HEAP, VALUE(table));
}

static void add_object_requests(uint64_t node, uint64_t weak)
{
	uint32_t id = ((const struct type *)node_type)->id;

	REQUEST(PUBLISH, ON_HEAP, .writes = true,
		.pointers = WORD(shmgc_root_args, name),
		GOOD(shmgc_root_args, .name = ADDRESS("node"), .object = node));
	REQUEST(LOOKUP, ON_HEAP, .pointers = WORD(shmgc_root_args, name),
		GOOD(shmgc_root_args, .name = ADDRESS("keepsake")));
	REQUEST(PIN, ON_HEAP, VALUE(node));
	REQUEST(UNPIN, ON_HEAP, VALUE(node));
	REQUEST(WEAK_SET, ON_HEAP, .writes = true, .error = EEXIST,
		GOOD(shmgc_weak_args, .weak = weak, .object = node));
	REQUEST(WEAK_GET, ON_HEAP, GOOD(shmgc_weak_args, .weak = weak));
	REQUEST(FINAL_ADD, ON_HEAP, .writes = true,
		GOOD(shmgc_final_args, .object = node, .type = id));
	REQUEST(FINAL_POP, ON_HEAP, .writes = true,
		GOOD(shmgc_final_args, .type = id));
	REQUEST(SPAN_TABLE, ON_HEAP);
	REQUEST(SPAN_ENTRY, ON_HEAP,
		GOOD(shmgc_span_entry_args, .address = node));
	REQUEST(WATCH, ON_HEAP);
	REQUEST(WAKE, ON_HEAP, .writes = true, VALUE(node));
	REQUEST(ARM, ON_WATCH,
		GOOD(shmgc_arm_args, .event = SHMGC_EVENT_WAKE, .value = node));
}

void requests_publish(void)
{
	publish("keepsake", new_ring(10, 1));
	publish("weak", shmgc_weak_new(heap, lookup("keepsake")));
}

void requests_prepare(void)
{
	struct shmgc_watch_args watch;

	CHECK_EQ(0, raw_request(SHMGC_IOC_WATCH, &watch));
	descriptors[ON_WATCH] = watch.fd;
	descriptors[ON_HEAP] = heap_of(heap)->fd;
	descriptors[ON_DEVICE] = shmgcd_pid() ? -1 : open("/dev/shmgc", O_RDWR);
	nr_requests = 0;
	add_device_requests();
	add_heap_requests();
	add_object_requests(ADDRESS(lookup("keepsake")),
			    ADDRESS(lookup("weak")));
}

const struct request *request_for(unsigned long command)
{
	for (size_t i = nr_requests; i--;)
		if (requests[i].command == command)
			return &requests[i];
	return NULL;
}

bool can_send(const struct request *request)
{
	return !shmgcd_pid() || request->on != ON_DEVICE;
}

int descriptor_for(enum descriptor on)
{
	return descriptors[on];
}

static int call_module(const struct request *request, void *arg)
{
	int result = ioctl(descriptors[request->on], request->command, arg);

	if (result < 0)
		return errno;
	if (request->command == SHMGC_IOC_OPEN ||
	    request->command == SHMGC_IOC_REOPEN)
		result = close(result);
	CHECK_EQ(0, result);
	return 0;
}

static int call_shmgcd(const struct request *request, void *arg)
{
	if (request->on == ON_WATCH)
		return heap_of(heap)->host->arm(descriptors[ON_WATCH], arg);
	return raw_request(request->command, arg);
}

int send_pointer(const struct request *request, void *arg)
{
	int error = shmgcd_pid() ? call_shmgcd(request, arg) :
				   call_module(request, arg);

	if (!error && request->command == SHMGC_IOC_SAVE)
		CHECK(!close(((struct shmgc_save_args *)arg)->fd));
	if (!error && request->command == SHMGC_IOC_CENSUS)
		CHECK(!close(((struct shmgc_census_args *)arg)->fd));
	if (!error && request->command == SHMGC_IOC_WATCH)
		CHECK(!close(((struct shmgc_watch_args *)arg)->fd));
	return error;
}

int send_request(const struct request *request, struct argument *argument)
{
	return send_pointer(request, _IOC_SIZE(request->command) ?
					     argument :
					     (void *)argument->words[0]);
}

void withdraw_roots(const struct shmgc_range_args *added)
{
	static void *root, *map;
	struct shmgc_range_args args = { .start = (uintptr_t)&root,
					 .bytes = sizeof(root) };

	map = map ?: map_shared(shmgc_private_map_size(heap->max_bytes));
	args.snoop_map = (uintptr_t)map;
	CHECK_EQ(0, raw_request(SHMGC_IOC_REMOVE_ROOTS,
				(void *)(uintptr_t)added->start));
	CHECK_EQ(0, raw_request(SHMGC_IOC_ADD_ROOTS, &args));
	CHECK_EQ(0, raw_request(SHMGC_IOC_REMOVE_ROOTS, &root));
}
