// SPDX-License-Identifier: GPL-2.0
/*
 * Answering a connection's requests. Those about names and forks are served here.
 * Those on a heap go to gc_dispatch(), for which this file is the host.
 */
#include <sched.h>
#include <sys/ioctl.h>

#include "attach.h"
#include "base/cpus.h"
#include "base/maps.h"
#include "base/task.h"
#include "binding.h"
#include "blocker.h"
#include "connection.h"
#include "core.h"
#include "door.h"
#include "gc/gc.h"
#include "heap.h"
#include "memory.h"
#include "message.h"
#include "request.h"
#include "save.h"
#include "scan/board.h"
#include "scan/handler.h"
#include "scan/inspect.h"
#include "scan/slots.h"
#include "shmgcd_traced.h"
#include "watch.h"

static_assert(sizeof(struct shmgcd_stat_args) >= GC_STAT_SIZE);

static int do_open(struct call *call)
{
	struct credentials *credentials = &call->connection->credentials;
	struct shmgc_open_args *args = &call->args.open;
	bool writable = !(args->flags & SHMGC_OPEN_RDONLY);
	struct gc_choice choice = { .checked = args->flags & SHMGC_OPEN_CHECK };
	struct heap *heap;
	size_t at = 0;
	bool is_new;
	int err;

	if (!take_name(call, &at, args->policy, &choice.policy) ||
	    !take_name(call, &at, args->detector, &choice.detector))
		return -EINVAL;
	err = heap_open(credentials, call->name, &choice, args, &heap);
	args->version = SHMGC_ABI_VERSION;
	if (err)
		return err;
	is_new = !heap->last_attachment;
	call->reply.heap = heap->id;
	call->fd = memory_share(heap->host, writable);
	err = call->fd < 0 ? call->fd :
			     attach(heap, credentials->peer.pid, writable);
	/* The registry lock has kept everyone else from seeing the name. */
	if (err && is_new && call->name)
		heap_unlink(credentials, call->name);
	heap_put(heap);
	return err;
}

/*
 * Finds the heap and the statistic that a request names. Returns the statistic's
 * index, or -ENOENT.
 */
static int find_stat(const struct call *call, struct heap **heap)
{
	const char *file;
	size_t at = 0;
	int i;

	*heap = call->name ? heap_find(call->name) : NULL;
	if (!*heap || !take_name(call, &at, true, &file))
		return -ENOENT;
	for (i = 0; i < GC_NR_STATS; i++)
		if (!strcmp(gc_stat_name(i), file))
			return i;
	return -ENOENT;
}

static int do_stat(struct call *call)
{
	struct heap *heap;
	int index = find_stat(call, &heap);

	if (index < 0)
		return index;
	detach_gone_from(heap);
	gc_stat_show(heap->gc, index, call->args.stat.text);
	return 0;
}

static int do_set(struct call *call)
{
	struct shmgcd_stat_args *args = &call->args.stat;
	struct heap *heap;
	int index = find_stat(call, &heap);

	if (index < 0)
		return index;
	if (!heap_is_owned(&call->connection->credentials, heap))
		return -EACCES;
	if (!memchr(args->text, 0, sizeof(args->text)))
		return -EINVAL;
	return gc_stat_store(heap->gc, index, args->text);
}

/* A forked child takes over the connection on which its parent announced it. */
static int do_born(struct call *call)
{
	pid_t parent = call->connection->credentials.peer.pid;

	if (!call->sender)
		return -EPERM;
	detach_gone(call->sender);
	call->connection->credentials.peer.pid = call->sender;
	call->connection->owner_start = start_time_of(call->sender);
	fork_end(call->connection, call->sender);
	return call->sender == parent ? -EINVAL : 0;
}

/*
 * Serves a request that needs no attachment, and returns -ENOTTY for any other. The
 * caller holds the registry lock.
 */
static int serve_registry(struct call *call)
{
	struct credentials *credentials = &call->connection->credentials;

	switch (call->header.command) {
	case SHMGC_IOC_OPEN:
		return do_open(call);
	case SHMGC_IOC_UNLINK:
		if (call->header.heap)
			return -ENOTTY;
		return call->name ? heap_unlink(credentials, call->name) :
				    -EINVAL;
	case SHMGC_IOC_LIMIT:
		return gc_dispatch(NULL, &call->gc);
	case SHMGCD_STAT:
		return do_stat(call);
	case SHMGCD_SET:
		return do_set(call);
	case SHMGCD_LIST:
		call->fd = heap_list();
		return min(call->fd, 0);
	case SHMGCD_HELLO:
		call->fd = door_share(&call->args.hello);
		return 0;
	case SHMGCD_FORK:
		return fork_begin(call->connection);
	case SHMGCD_BORN:
		return do_born(call);
	case SHMGCD_HANDLES:
		return handler_confirm(credentials->peer.pid,
				       call->header.value);
	default:
		return -ENOTTY;
	}
}

static struct call *call_of(struct gc_request *request)
{
	return container_of(request, struct call, gc);
}

/* The message has brought the whole struct, and the reply takes all of it back. */
int gc_host_copy_in(struct gc_request *request, size_t size)
{
	return 0;
}

int gc_host_copy_out(struct gc_request *request, size_t offset, size_t size)
{
	return 0;
}

int gc_host_get_name(struct gc_request *request, u64 address)
{
	request->name = call_of(request)->name;
	return request->name ? 0 : -EINVAL;
}

int gc_host_get_fields(struct gc_request *request, u64 address, size_t size)
{
	struct call *call = call_of(request);

	request->fields = call->rest.fields;
	return call->rest_size == size ? 0 : -EINVAL;
}

/* The descriptor gets its number when the client receives it. */
int gc_host_reserve_fd(struct gc_request *request, size_t offset)
{
	return 0;
}

int gc_host_setup(struct gc_request *request, s64 stacks_offset)
{
	WRITE_ONCE(call_of(request)->attachment->process.stacks_offset,
		   stacks_offset);
	return 0;
}

void gc_host_inspect_caller(struct gc_request *request)
{
	struct attachment *attachment = call_of(request)->attachment;
	int err;

	mutex_lock(&registry);
	memory_hold(attachment);
	while ((err = memory_open(attachment)) == -EMFILE) {
		mutex_unlock(&registry);
		gc_host_pause();
		mutex_lock(&registry);
	}
	mutex_unlock(&registry);
	if (!err)
		inspect_process(attachment->heap->gc, &attachment->process,
				false);
	mutex_lock(&registry);
	memory_unhold(attachment);
	mutex_unlock(&registry);
}

int gc_host_describe_threads(struct gc_request *request,
			     const struct shmgc_threads_args *threads)
{
	call_of(request)->attachment->process.threads = *threads;
	return 0;
}

int gc_host_allow_core(struct gc_request *request)
{
	struct call *call = call_of(request);

	call->fd = core_map_new(call->attachment);
	return min(call->fd, 0);
}

int gc_host_link(struct gc_request *request)
{
	struct call *call = call_of(request);
	int err;

	mutex_lock(&registry);
	err = heap_link(&call->connection->credentials, call->attachment->heap,
			request->name);
	mutex_unlock(&registry);
	return err;
}

int gc_host_unlink(struct gc_request *request)
{
	struct call *call = call_of(request);
	int err = -ENOENT;

	mutex_lock(&registry);
	if (heap_find(request->name) == call->attachment->heap)
		err = heap_unlink(&call->connection->credentials,
				  request->name);
	mutex_unlock(&registry);
	return err;
}

void gc_host_get_owner(struct gc_request *request,
		       struct shmgc_owner_args *owner)
{
	const struct heap *heap = call_of(request)->attachment->heap;

	*owner = (struct shmgc_owner_args){ .uid = heap->uid,
					    .gid = heap->gid,
					    .mode = heap->mode };
}

/* It is the library's lock that keeps the client from forking meanwhile. */
int gc_host_lock_own_roots(struct gc_request *request, bool to_remove)
{
	struct attachment *attachment = call_of(request)->attachment;

	/* Fully ordered, and pairs with scan_parked(). */
	if (to_remove)
		atomic64_inc_return(&attachment->process.unpins);
	request->own = &attachment->roots;
	return 0;
}

void gc_host_unlock_own_roots(struct gc_request *request)
{
}

void gc_host_flush_exits(struct gc_request *request)
{
	struct attachment *attachment = call_of(request)->attachment;

	mutex_lock(&registry);
	wait_for_detached(attachment->heap, attachment);
	mutex_unlock(&registry);
}

int gc_host_save(struct gc_request *request, bool is_census)
{
	struct call *call = call_of(request);

	return save_to_file(call->attachment, is_census, &call->fd);
}

int gc_host_watch(struct gc_request *request)
{
	struct call *call = call_of(request);

	request->args->watch.fd = -1;
	return watch_new(call->attachment->heap, &call->fd);
}

/* The read spares the search in the usual case, where nothing is at the address. */
static bool is_still_mapped(const struct attachment *attachment, bool is_loose)
{
	const struct heap *heap = attachment->heap;
	u64 base = gc_layout(heap->gc)->base;
	char byte;

	return (is_loose ||
		pread(attachment->process.memory, &byte, 1, base) == 1) &&
	       may_map_file(attachment->process.pid, base, heap->host->fd);
}

/*
 * A copy of the library may know nothing of another in its process. The first release
 * even sends SHMGCD_CLOSE when it finds the other's mapping in its way.
 */
static int do_close(struct attachment *attachment)
{
	bool is_loose;

	mutex_lock(&registry);
	is_loose = attachment->is_loose;
	mutex_unlock(&registry);
	if (is_still_mapped(attachment, is_loose))
		return 0;
	mutex_lock(&registry);
	detach(attachment);
	mutex_unlock(&registry);
	return 0;
}

static int do_parking(struct call *call, struct attachment *attachment)
{
	slots_show(&attachment->process, call->header.value);
	call->fd = board_share();
	return min(call->fd, 0);
}

static int serve_heap(struct call *call, struct attachment *attachment)
{
	int err;

	if (call->header.command == SHMGCD_CLOSE)
		return do_close(attachment);
	if (call->header.command == SHMGCD_PARKING)
		return do_parking(call, attachment);
	call->attachment = attachment;
	call->gc.writable = READ_ONCE(attachment->writable);
	/* A process that may write can still ask through a read-only handle. */
	if ((call->header.command == SHMGC_IOC_TYPE ||
	     call->header.command == SHMGC_IOC_DECLARE) &&
	    call->header.value)
		call->gc.writable = false;
	if (call->header.command == SHMGC_IOC_ALLOC ||
	    call->header.command == SHMGC_IOC_COLLECT)
		handler_allow_interrupt(&attachment->process);
	err = gc_dispatch(attachment->heap->gc, &call->gc);
	handler_allow_interrupt(NULL);
	return err;
}

/*
 * Moves this thread to the CPU on which the caller sleeps, as if the request were a
 * system call. That CPU is free and awake, and the memory that is zeroed for the
 * caller ends up in its cache.
 */
static void follow_caller(const struct call *call)
{
	if (call->header.heap && sched_getcpu() != call->header.cpu)
		pin_to(call->header.cpu);
}

/* A process that may never make another request must hear at once that it is traced. */
static u32 reply_flags(const struct call *call,
		       const struct attachment *attachment)
{
	u32 command = call->header.command;

	if (attachment)
		return handler_flags(attachment->process.space);
	if (call->reply.error ||
	    (command != SHMGC_IOC_OPEN && command != SHMGCD_BORN))
		return 0;
	return handler_want_if_traced(call->connection->credentials.peer.pid);
}

/* Whether the client's next request has to come on the same connection. */
static bool expects_more(const struct call *call)
{
	return call->connection->forking ||
	       call->header.command == SHMGCD_HELLO ||
	       call->reply.flags & SHMGCD_TRACED;
}

static bool answer(struct call *call)
{
	struct connection *connection = call->connection;
	struct attachment *attachment = NULL;
	bool sent;
	int err;

	call->reply = (struct shmgcd_reply){};
	call->fd = -1;
	call->gc = (struct gc_request){ .command = call->header.command,
					.value = call->header.value,
					.args = &call->args.gc };
	follow_caller(call);
	blocker_set_caller(connection->credentials.peer.pid);
	mutex_lock(&registry);
	connection->sent_address = 0;
	/*
	 * Any other request cancels an announced fork. It might wait for a
	 * collection, which would be waiting for the child.
	 */
	if (connection->forking && call->header.command != SHMGCD_BORN)
		fork_end(connection, 0);
	err = serve_registry(call);
	if (err == -ENOTTY) {
		attachment = attachment_get(call->header.heap,
					    connection->credentials.peer.pid);
		err = -ENXIO;
	}
	mutex_unlock(&registry);

	call->reply.error = attachment ? -serve_heap(call, attachment) : -err;
	call->reply.flags = reply_flags(call, attachment);
	if (!expects_more(call))
		connection_wind_down(connection);
	sent = send_reply(call);
	if (call->fd >= 0)
		close(call->fd);
	if (!attachment)
		return sent;

	/* From here, snoop_unread_replies() stands in for the temporary root. */
	mutex_lock(&registry);
	if (call->gc.has_temp_root)
		connection_note_reply(connection, attachment->heap,
				      call->gc.temp_root.address);
	gc_request_end(attachment->heap->gc, &call->gc);
	attachment_put(attachment);
	mutex_unlock(&registry);
	return sent;
}

/*
 * Whether the connection's process still exists. Once it has exited, its pid may be
 * another's, so only a child that takes the connection over may use it.
 */
static bool has_owner(const struct call *call)
{
	const struct connection *connection = call->connection;
	pid_t owner = connection->credentials.peer.pid;

	return call->sender == owner || !owner ||
	       call->header.command == SHMGCD_BORN ||
	       (connection->owner_start &&
		start_time_of(owner) == connection->owner_start);
}

void serve(struct connection *connection)
{
	struct call call = { .connection = connection };

	while (receive_request(&call) && has_owner(&call) && answer(&call))
		;
}
