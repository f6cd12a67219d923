// SPDX-License-Identifier: GPL-2.0
/* Reading a connection's requests, and answering them. */
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/pidfd.h>

#include "gc/limit.h"
#include "shmgcd.h"

/* One request, and its reply. */
struct call {
	struct connection *connection;
	struct shmgcd_request header;
	pid_t sender;
	union {
		struct shmgc_open_args open;
		struct shmgc_limit_args limit;
		struct shmgc_layout layout;
		struct shmgc_setup_args setup;
		struct shmgc_type_args type;
		struct shmgc_alloc_args alloc;
		struct shmgc_root_args root;
		struct shmgc_weak_args weak;
		struct shmgc_final_args final;
		struct shmgc_verify_args verify;
		struct shmgc_stats_args stats;
		struct shmgc_save_args save;
		struct shmgc_census_args census;
		struct shmgc_watch_args watch;
		struct shmgcd_stat_args stat;
	} args;
	const char *name; /* NULL if there is none */
	size_t rest_size;

	struct shmgcd_reply reply;
	int fd; /* to go with the reply, or -1 */
	struct gc_temp_root hold;
	bool holding;

	union {
		struct shmgc_field fields[SHMGC_FIELDS_MAX];
		char text[SHMGC_FIELDS_MAX * sizeof(struct shmgc_field)];
	} rest;
	char message[2 * PAGE_SIZE +
		     SHMGC_FIELDS_MAX * sizeof(struct shmgc_field)];
};

static_assert(sizeof(struct shmgcd_stat_args) >= GC_STAT_SIZE);

/* Whether the bytes are 1 to SHMGC_NAME_MAX characters and their NUL. */
static bool is_name(const char *text, size_t size)
{
	return size > 1 && size <= SHMGC_NAME_MAX + 1 &&
	       strnlen(text, size) == size - 1;
}

/* Takes the next string off the rest, if @present. False if it is no name. */
static bool take_name(const struct call *call, size_t *at, bool present,
		      const char **name)
{
	const char *text = call->rest.text + *at;
	size_t size = strnlen(text, call->rest_size - *at) + 1;

	if (!present)
		return true;
	*name = text;
	*at += size;
	return *at <= call->rest_size && is_name(text, size);
}

static int do_open(struct call *call)
{
	struct credentials *credentials = &call->connection->credentials;
	struct shmgc_open_args *args = &call->args.open;
	bool writable = !(args->flags & SHMGC_OPEN_RDONLY);
	struct gc_choice choice = { .checked = args->flags & SHMGC_OPEN_CHECK };
	struct heap *heap;
	size_t at = 0;
	int err;

	if (!take_name(call, &at, args->policy, &choice.policy) ||
	    !take_name(call, &at, args->detector, &choice.detector))
		return -EINVAL;
	err = heap_open(credentials, call->name, &choice, args, &heap);
	args->version = SHMGC_ABI_VERSION;
	if (err)
		return err;
	call->reply.heap = heap->id;
	call->fd = memory_share(&heap->gc.host, writable);
	err = call->fd < 0 ? call->fd :
			     attach(heap, credentials->peer.pid, writable);
	heap_put(heap);
	return err;
}

/* The index of the file that a request names, or ENOENT. */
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
	gc_stat_show(&heap->gc, index, call->args.stat.text);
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
	return gc_stat_store(&heap->gc, index, args->text);
}

static int do_born(struct call *call)
{
	if (!call->sender)
		return -EPERM;
	detach_gone(call->sender);
	call->connection->credentials.peer.pid = call->sender;
	close(call->connection->pidfd);
	call->connection->pidfd = pidfd_open(call->sender, 0);
	return fork_end(call->connection, call->sender);
}

/* Under the registry lock. ENOTTY for a request that is about an attachment. */
static int serve_registry(struct call *call)
{
	struct credentials *credentials = &call->connection->credentials;

	switch (call->header.command) {
	case SHMGC_IOC_OPEN:
		return do_open(call);
	case SHMGC_IOC_UNLINK:
		return call->name ? heap_unlink(credentials, call->name) :
				    -EINVAL;
	case SHMGC_IOC_LIMIT:
		return gc_limit_get(&call->args.limit);
	case SHMGCD_STAT:
		return do_stat(call);
	case SHMGCD_SET:
		return do_set(call);
	case SHMGCD_LIST:
		call->fd = heap_list();
		return min(call->fd, 0);
	case SHMGCD_FORK:
		return fork_begin(call->connection);
	case SHMGCD_BORN:
		return do_born(call);
	default:
		return -ENOTTY;
	}
}

static int do_type(struct call *call, struct attachment *attachment)
{
	struct shmgc_type_args *args = &call->args.type;

	if (!call->name || args->reserved ||
	    call->rest_size != args->nr_fields * sizeof(struct shmgc_field))
		return -EINVAL;
	return gc_type_register(&attachment->heap->gc, call->name,
				call->rest.fields, args,
				attachment->writable && !call->header.value);
}

static int do_root(struct call *call, struct gc_heap *gc, bool publish)
{
	struct shmgc_root_args *args = &call->args.root;
	int err = call->name ?
			  gc_root(gc, publish, call->name, args, &call->hold) :
			  -EINVAL;

	call->holding = !err;
	return err;
}

static int do_alloc(struct call *call, struct gc_heap *gc)
{
	int err = gc_alloc(gc, &call->args.alloc, &call->hold);

	call->holding = !err;
	return err;
}

static int do_link(struct call *call, struct heap *heap)
{
	int err;

	if (!call->name)
		return -EINVAL;
	mutex_lock(&registry);
	err = heap_link(&call->connection->credentials, heap, call->name);
	mutex_unlock(&registry);
	return err;
}

static int do_weak_get(struct call *call, struct gc_heap *gc)
{
	int err = gc_weak_get(gc, &call->args.weak, &call->hold);

	call->holding = !err;
	return err;
}

static int do_final_pop(struct call *call, struct gc_heap *gc)
{
	int err = gc_final_pop(gc, &call->args.final, &call->hold);

	call->holding = !err;
	return err;
}

static int do_close(struct attachment *attachment)
{
	mutex_lock(&registry);
	detach(attachment);
	mutex_unlock(&registry);
	return 0;
}

static int do_collect(struct attachment *attachment)
{
	mutex_lock(&registry);
	wait_for_the_gone(attachment->heap, attachment);
	mutex_unlock(&registry);
	return gc_collect(&attachment->heap->gc, GC_FULL);
}

static int serve_heap(struct call *call, struct attachment *attachment)
{
	bool writable = READ_ONCE(attachment->writable);
	struct gc_heap *gc = &attachment->heap->gc;
	u64 value = call->header.value;

	switch (call->header.command) {
	case SHMGC_IOC_LAYOUT:
		call->args.layout = gc->layout;
		return 0;
	case SHMGC_IOC_SETUP:
		if (call->args.setup.reserved)
			return -EINVAL;
		WRITE_ONCE(attachment->stacks_offset,
			   call->args.setup.stacks_offset);
		return 0;
	case SHMGC_IOC_TYPE:
		return do_type(call, attachment);
	case SHMGC_IOC_ALLOC:
		return writable ? do_alloc(call, gc) : -EACCES;
	case SHMGC_IOC_DRAIN:
		return writable ? gc_ring_overflow(gc, value) : -EACCES;
	case SHMGC_IOC_PUBLISH:
		return writable ? do_root(call, gc, true) : -EACCES;
	case SHMGC_IOC_LOOKUP:
		return do_root(call, gc, false);
	case SHMGC_IOC_WEAK_SET:
		return writable ? gc_weak_set(gc, &call->args.weak) : -EACCES;
	case SHMGC_IOC_WEAK_GET:
		return do_weak_get(call, gc);
	case SHMGC_IOC_FINAL_ADD:
		return writable ? gc_final_add(gc, &call->args.final) : -EACCES;
	case SHMGC_IOC_FINAL_POP:
		return writable ? do_final_pop(call, gc) : -EACCES;
	case SHMGC_IOC_PIN:
		return writable ?
			       gc_pin(gc, &attachment->pins, value) :
			       gc_pin_as_reader(gc, &attachment->pins, value);
	case SHMGC_IOC_UNPIN:
		return gc_unpin(gc, &attachment->pins, value);
	case SHMGC_IOC_COLLECT:
		return value ? -EINVAL : do_collect(attachment);
	case SHMGC_IOC_VERIFY:
		return gc_verify(gc, &call->args.verify);
	case SHMGC_IOC_STATS:
		gc_get_stats(gc, &call->args.stats);
		return 0;
	case SHMGC_IOC_SAVE:
		return save_heap(attachment->heap, &call->args.save, &call->fd);
	case SHMGC_IOC_CENSUS:
		return take_census(attachment, &call->args.census, &call->fd);
	case SHMGC_IOC_FILL:
		return writable ? gc_fill(gc, value) : -EACCES;
	case SHMGC_IOC_LINK:
		return writable ? do_link(call, attachment->heap) : -EACCES;
	case SHMGC_IOC_WATCH:
		call->args.watch.fd = -1;
		return watch_new(attachment->heap, &call->fd);
	case SHMGC_IOC_WAKE:
		return writable ? gc_watches_wake(gc, value) : -EACCES;
	case SHMGCD_CLOSE:
		return do_close(attachment);
	default:
		return -ENOTTY;
	}
}

static size_t args_size(const struct call *call)
{
	return min_t(size_t, _IOC_SIZE(call->header.command),
		     sizeof(call->args));
}

/* Takes the next part off a message. NULL if it is too short. */
static const char *take(const char **at, const char *end, size_t size)
{
	if (!*at || size > (size_t)(end - *at))
		return *at = NULL;
	*at += size;
	return *at - size;
}

static bool parse(struct call *call, size_t size)
{
	const char *at = call->message, *end = at + size, *args;

	if (!take(&at, end, sizeof(call->header)))
		return false;
	memcpy(&call->header, call->message, sizeof(call->header));
	args = take(&at, end, args_size(call));
	call->name = take(&at, end, call->header.name_size);
	if (!args || !at || (size_t)(end - at) > sizeof(call->rest))
		return false;
	memcpy(&call->args, args, args_size(call));
	call->rest_size = end - at;
	memcpy(&call->rest, at, call->rest_size);
	if (!call->header.name_size)
		call->name = NULL;
	return !call->name || is_name(call->name, call->header.name_size);
}

/* There is room only for credentials, so a client cannot plant descriptors. */
static bool receive(struct call *call)
{
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(struct ucred))];
	} control = {};
	struct iovec part = { call->message, sizeof(call->message) };
	struct msghdr message = { .msg_iov = &part,
				  .msg_iovlen = 1,
				  .msg_control = &control,
				  .msg_controllen = sizeof(control) };
	struct ucred sender = {};
	ssize_t size;

	do
		size = recvmsg(call->connection->fd, &message, 0);
	while (size < 0 && errno == EINTR);
	if (control.header.cmsg_type == SCM_CREDENTIALS)
		memcpy(&sender, CMSG_DATA(&control.header), sizeof(sender));
	call->sender = sender.pid;
	return size > 0 && parse(call, size);
}

/* A client that has not read its earlier replies is not waited for. */
static bool send_reply(struct call *call)
{
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(int))];
	} control = { .header = { CMSG_LEN(sizeof(int)), SOL_SOCKET,
				  SCM_RIGHTS } };
	struct iovec parts[] = { { &call->reply, sizeof(call->reply) },
				 { &call->args, args_size(call) } };
	struct msghdr message = { .msg_iov = parts, .msg_iovlen = 2 };

	if (call->fd >= 0 && !call->reply.error) {
		memcpy(CMSG_DATA(&control.header), &call->fd, sizeof(int));
		message.msg_control = &control;
		message.msg_controllen = sizeof(control);
	}
	return sendmsg(call->connection->fd, &message,
		       MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
}

/*
 * Like a system call, a request runs where its caller has stopped. That CPU is
 * free, needs no waking, and will want what is zeroed for it in its cache.
 */
static void follow_caller(const struct call *call)
{
	if (call->header.heap && sched_getcpu() != call->header.cpu)
		pin_to(call->header.cpu);
}

static bool answer(struct call *call)
{
	struct connection *connection = call->connection;
	struct attachment *attachment = NULL;
	bool sent;
	int err;

	call->reply = (struct shmgcd_reply){};
	call->fd = -1;
	call->holding = false;
	follow_caller(call);
	mutex_lock(&registry);
	connection->sent_address = 0;
	/* This request may wait for a collection, which would wait for the child. */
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
	sent = send_reply(call);
	if (call->fd >= 0)
		close(call->fd);
	if (!attachment)
		return sent;

	/* The hold ends only once shade_unread_replies() can take over from it. */
	mutex_lock(&registry);
	if (call->holding) {
		connection->sent_heap = attachment->heap->id;
		connection->sent_address = call->hold.address;
		gc_temp_root_remove(&attachment->heap->gc, &call->hold);
	}
	attachment_put(attachment);
	mutex_unlock(&registry);
	return sent;
}

/* Once its process has exited, the id may be another's. A child takes it over. */
static bool has_owner(const struct call *call)
{
	int pidfd = call->connection->pidfd;

	return call->header.command == SHMGCD_BORN ||
	       !call->connection->credentials.peer.pid ||
	       (pidfd >= 0 && !has_exited(pidfd));
}

/* The thread of a connection. Anything malformed ends it. */
void *serve(void *connection)
{
	struct call call = { .connection = connection };

	while (receive(&call) && has_owner(&call) && answer(&call))
		;
	connection_end(connection);
	return NULL;
}
