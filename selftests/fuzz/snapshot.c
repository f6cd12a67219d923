// SPDX-License-Identifier: GPL-2.0
/*
 * The input is a snapshot file. It is parsed as it is, and again with the header
 * that its body needs. If it parses, the library restores it, with the mock host in
 * place of the module. That must give a sound heap with all the objects.
 */
#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"
#include "base/handle.h"
#include "base/host_ops.h"
#include "gc/alloc/throttle.h"
#include "gc/attrs.h"
#include "gc/pace/pace.h"
#include "gc/pace/ticket.h"
#include "gc/roots/names.h"
#include "gc/roots/temp.h"
#include "gc/space/type.h"
#include "gc/view/log.h"
#include "gc/weak/calls.h"
#include "host/module.h"
#include "snapshot/checksum.h"
#include "snapshot/parse.h"
#include "shmgcd_abi.h"

#define HEADER_BYTES sizeof(struct shmgc_snapshot_header)

static struct snapshot parsed;

static int open_heap(struct heap *heap, struct shmgc_open_args *args)
{
	mock_create(args->max_bytes, take_policy(), MOCK_SHARED);
	heap->fd = gc->host.fd;
	heap->layout = gc->layout;
	return 0;
}

static int set_up(struct heap *heap, struct shmgc_setup_args *args, bool shared)
{
	return 0;
}

static void close_heap(struct heap *heap, bool last)
{
	mock_destroy();
}

/* A restore keeps all that it has allocated reachable, so no thread is scanned. */
static int serve(unsigned long request, void *arg)
{
	struct shmgc_type_args *type = arg;
	struct shmgc_root_args *root = arg;
	struct gc_temp_root temp;
	int err;

	switch (request) {
	case SHMGC_IOC_TYPE:
		return gc_type_register(gc, (char *)type->name,
					(void *)type->fields, type, true);
	case SHMGC_IOC_DECLARE:
		return gc_type_declare(gc, (char *)type->name,
				       (void *)type->fields, arg, true);
	case SHMGC_IOC_THREADS:
	case SHMGC_IOC_SPAN_TABLE:
		return -ENOTTY; /* as from an older host, which will do */
	case SHMGC_IOC_FILL:
		return gc_fill(gc, (uintptr_t)arg);
	case SHMGC_IOC_WEAK_SET:
		return gc_weak_set(gc, arg);
	case SHMGC_IOC_STATS:
		gc_get_stats(gc, arg);
		return 0;
	case SHMGC_IOC_ALLOC:
		err = gc_alloc(gc, arg, &temp);
		break;
	default:
		REQUIRE(request == SHMGC_IOC_PUBLISH);
		err = gc_root(gc, true, (char *)root->name, root, &temp);
	}
	if (!err)
		gc_temp_root_remove(gc, &temp);
	return err;
}

static int request(struct heap *heap, unsigned long request, void *arg)
{
	return -serve(request, arg);
}

static int drain(struct heap *heap, uint32_t cpu)
{
	return -gc_ring_overflow(gc, cpu);
}

static enum mapping_search find_mapping(struct heap *heap)
{
	return MAPPING_ABSENT;
}

const struct host shmgc_impl_module = {
	.open = open_heap,
	.setup = set_up,
	.close = close_heap,
	.request = request,
	.drain = drain,
	.find_mapping = find_mapping,
};

/* Writes the header that suits the body that follows it. */
static void write_header(struct shmgc_snapshot_header *header,
			 size_t body_bytes)
{
	*header = (struct shmgc_snapshot_header){
		.byte_order = SHMGC_SNAPSHOT_BYTE_ORDER,
		.version = SHMGC_SNAPSHOT_VERSION,
		.body_bytes = body_bytes,
		.body_checksum = shmgc_impl_checksum(0, header + 1, body_bytes),
	};
	memcpy(header->magic, SHMGC_SNAPSHOT_MAGIC, sizeof(header->magic));
	header->header_checksum = shmgc_impl_checksum(
		0, header, offsetof(typeof(*header), header_checksum));
}

static void restore(const void *file, size_t size)
{
	const struct shmgc_options options = { .max_bytes = 4 * MIB };
	int fd = memfd_create("snapshot", 0);
	const struct snapshot *again;
	struct shmgc_heap *heap;
	char path[32];

	REQUIRE(fd >= 0 && write(fd, file, size) == (ssize_t)size);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	heap = shmgc_restore(path, NULL, &options);
	REQUIRE(heap || errno == EBADMSG || errno == ENOMEM);
	close(fd);
	if (!heap)
		return;
	REQUIRE(!gc_collect(gc, GC_FULL) && !client_verify());
	again = fuzz_save();
	REQUIRE(again &&
		again->summary.nr_objects == parsed.summary.nr_objects);
	REQUIRE(!shmgc_close(heap));
}

static bool parses(const void *file, size_t size)
{
	int error;

	parsed.fault[0] = 0;
	error = shmgc_impl_parse_snapshot(&parsed, file, size);
	REQUIRE(!error == !parsed.fault[0]);
	REQUIRE(!error || error == EBADMSG || error == EPROTO);
	return !error;
}

static void __attribute__((constructor)) prepare(void)
{
	unsetenv(SHMGCD_SOCKET_VARIABLE);
	unsetenv("SHMGC_CHECK");
	/* The library uses the ring and the regions of the CPU that it is on. */
	mock_cpus = sysconf(_SC_NPROCESSORS_CONF);
}

/*
 * Guard (no race): validate_order(), in the parser. Without it, a restore
 * accepts objects in an order that lets a collection free them before they are
 * linked.
 */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct shmgc_snapshot_header *file = malloc(size);

	parses(memcpy(file, data, size), size);
	if (size >= HEADER_BYTES) {
		write_header(file, size - HEADER_BYTES);
		/* A file names no policy, so its checksum picks one. */
		input_begin((const uint8_t *)&file->body_checksum, 1);
		if (parses(file, size))
			restore(file, size);
	}
	free(file);
	return 0;
}
