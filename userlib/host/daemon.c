// SPDX-License-Identifier: MIT
/*
 * shmgcd as the library's host. Requests go to it as messages, and so does news of
 * a fork or an unmapping, which the module sees for itself. uapi/shmgcd_abi.h has
 * the format.
 */
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/pidfd.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/error.h"
#include "base/extents.h"
#include "base/handle.h"
#include "base/host_ops.h"
#include "base/lock.h"
#include "base/shared.h"
#include "host/connection.h"
#include "host/daemon.h"
#include "private/request_table.h"
#include "shmgcd_abi.h"

/* One request to shmgcd, in the parts that are sent, and its reply. */
struct call {
	struct shmgcd_request request;
	void *args;
	const char *name;
	struct iovec rest[2];
	struct shmgcd_reply reply;
	int *fd; /* for the descriptor that comes with the reply, if one does */
};

/* The state of a fork. The library's lock covers it from before until after. */
static struct connection for_child;
static bool forking, signals_blocked;
static sigset_t program_mask;

static int send_request(int fd, struct call *call)
{
	size_t name_size = call->name ? strlen(call->name) + 1 : 0;
	struct iovec parts[] = {
		{ &call->request, sizeof(call->request) },
		{ call->args, _IOC_SIZE(call->request.command) },
		{ (void *)call->name, name_size },
		call->rest[0],
		call->rest[1],
	};
	struct msghdr message = { .msg_iov = parts, .msg_iovlen = 5 };

	call->request.name_size = name_size;
	call->request.cpu = sched_getcpu();
	if (TEMP_FAILURE_RETRY(sendmsg(fd, &message, MSG_NOSIGNAL)) > 0)
		return 0;
	return errno == ENOMEM || errno == ENOBUFS ? ENOMEM : ECONNRESET;
}

static int receive_reply(int fd, struct call *call)
{
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(int))];
	} control = {};
	struct iovec parts[] = {
		{ &call->reply, sizeof(call->reply) },
		{ call->args, _IOC_SIZE(call->request.command) },
	};
	struct msghdr message = {
		.msg_iov = parts,
		.msg_iovlen = 2,
		.msg_control = &control,
		.msg_controllen = call->fd ? sizeof(control) : 0,
	};

	if (TEMP_FAILURE_RETRY(syscall(SYS_recvmsg, fd, &message,
				       MSG_CMSG_CLOEXEC, SHMGCD_WAITING)) <= 0)
		return ECONNRESET;
	if (call->fd && control.header.cmsg_type == SCM_RIGHTS)
		memcpy(call->fd, CMSG_DATA(&control.header), sizeof(int));
	return 0;
}

/* Returns an error of the connection. The request's own error is in the reply. */
static int exchange(const struct connection *connection, struct call *call)
{
	return send_request(connection->fd, call) ?:
		       receive_reply(connection->fd, call);
}

/*
 * Lets the server trace this process where Yama restricts ptrace, as it must to
 * scan the threads. Returns the server's pid, or 0 if it is in another PID
 * namespace.
 */
static pid_t allow_tracing(const struct connection *connection)
{
	struct ucred server = {};
	socklen_t size = sizeof(server);

	getsockopt(connection->fd, SOL_SOCKET, SO_PEERCRED, &server, &size);
	if (server.pid)
		prctl(PR_SET_PTRACER, server.pid);
	return server.pid;
}

static int fail_connection(int error)
{
	if (error == EMFILE || error == ENFILE || error == ENOMEM)
		return shmgc_impl_fail_request(error, "reach shmgcd");
	return shmgc_impl_fail(
		error == EACCES ? EACCES : ENODEV,
		"cannot reach shmgcd at %.160s (%s); start \"shmgcd --socket\" there, or unset %s to use the module",
		shmgc_impl_daemon_path(), strerrordesc_np(error),
		SHMGCD_SOCKET_VARIABLE);
}

/*
 * Makes a request that the process's current credentials decide. shmgcd reads them
 * only when a connection is made, so this uses a new one. The caller holds the
 * library's lock.
 */
static int call_with_credentials(struct call *call, pid_t *server)
{
	struct connection connection;
	int error = shmgc_impl_connect(&connection, true);

	if (error)
		return fail_connection(error);
	if (server)
		*server = allow_tracing(&connection);
	error = exchange(&connection, call);
	shmgc_impl_release(&connection, false);
	return error ? fail_connection(error) : (int)call->reply.error;
}

/*
 * A server in another PID namespace has no pid here. Then only @error, from
 * connecting or from a request, can show that it has died.
 */
static bool server_is_dead(const struct heap *heap, int error)
{
	struct pollfd exited = { .events = POLLIN };
	bool dead;

	if (!heap->server)
		return error == ECONNREFUSED || error == ENXIO;
	exited.fd = pidfd_open(heap->server, 0);
	if (exited.fd < 0)
		return errno == ESRCH;
	dead = poll(&exited, 1, 0) == 1;
	close(exited.fd);
	return dead;
}

/* Makes a call of a request and its ioctl argument, as the table describes them. */
static void describe(struct call *call, unsigned long request, void *arg)
{
	const struct request_info *info = find_request(request);
	const struct shmgc_type_args *type = arg;

	call->request.command = request;
	if (!_IOC_SIZE(request)) {
		if (info && info->has_name)
			call->name = arg;
		else
			call->request.value = (uintptr_t)arg;
		return;
	}
	call->args = arg;
	if (!info)
		return;
	if (info->has_name)
		call->name = (const char *)(uintptr_t)request_name(info, arg);
	if (info->has_fields) {
		call->rest[0].iov_base = (void *)(uintptr_t)type->fields;
		/* NOLINTNEXTLINE(*BinaryOperator*): only a type's struct has_fields. */
		call->rest[0].iov_len = type->nr_fields *
					sizeof(struct shmgc_field);
	}
	if (info->returns_fd)
		call->fd = (int *)((char *)arg + info->fd_offset);
}

/*
 * If a send fails, the pooled connection may be to an earlier server, so a new one
 * is tried.
 */
static int call_pooled(struct call *call)
{
	struct connection connection;
	int error = shmgc_impl_connect(&connection, false);

	if (error)
		return error;
	if (send_request(connection.fd, call)) {
		shmgc_impl_release(&connection, false);
		error = shmgc_impl_connect(&connection, true);
		if (error)
			return error;
		error = send_request(connection.fd, call);
	}
	error = error ?: receive_reply(connection.fd, call);
	shmgc_impl_release(&connection, !error);
	return error;
}

static int call_heap(struct heap *heap, unsigned long request, void *arg)
{
	struct call call = { .request.heap = heap->id };
	int error, state;

	describe(&call, request, arg);
	/* The server knows only the process's rights, which may exceed the handle's. */
	if (request == SHMGC_IOC_TYPE || request == SHMGC_IOC_DECLARE)
		call.request.value = !heap->writable;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	error = call_pooled(&call);
	/* A new server at the same socket answers ENXIO, as it lacks the heap. */
	if ((error || call.reply.error == ENXIO) &&
	    server_is_dead(heap, error ?: ENXIO))
		error = ESHUTDOWN;
	else if (error && error != EMFILE && error != ENFILE && error != ENOMEM)
		error = ECONNRESET;
	pthread_setcancelstate(state, NULL);
	error = error ?: (int)call.reply.error;
	/* A socket drops a descriptor that the process has no room for. */
	return !error && call.fd && *call.fd < 0 ? EMFILE : error;
}

static int daemon_link(struct heap *heap, void *name)
{
	struct call call = { .request.heap = heap->id };
	int error;

	describe(&call, SHMGC_IOC_LINK, name);
	shmgc_impl_lock();
	error = call_with_credentials(&call, NULL);
	shmgc_impl_unlock();
	return error < 0 ? ECONNRESET : error;
}

static bool changes_own_roots(unsigned long request)
{
	return request == SHMGC_IOC_PIN || request == SHMGC_IOC_UNPIN ||
	       request == SHMGC_IOC_ADD_ROOTS ||
	       request == SHMGC_IOC_REMOVE_ROOTS;
}

/*
 * A change of the process's roots takes the library's lock to keep fork out, so that
 * a child's pins and ranges agree with its memory.
 */
static int daemon_request(struct heap *heap, unsigned long request, void *arg)
{
	int error;

	if (request == SHMGC_IOC_LINK)
		return daemon_link(heap, arg);
	if (!changes_own_roots(request))
		return call_heap(heap, request, arg);
	shmgc_impl_lock();
	error = call_heap(heap, request, arg);
	shmgc_impl_unlock();
	return error;
}

static int daemon_drain(struct heap *heap, uint32_t cpu)
{
	return call_heap(heap, SHMGC_IOC_DRAIN, (void *)(uintptr_t)cpu);
}

/*
 * Arms a watch. Reading up to the answer also takes the notice of any earlier event
 * out of the socket.
 */
static int exchange_notices(int fd, const struct shmgc_arm_args *args)
{
	struct shmgcd_notice notice = { .ready = true };
	ssize_t size =
		TEMP_FAILURE_RETRY(send(fd, args, sizeof(*args), MSG_NOSIGNAL));
	struct pollfd answered = { .fd = fd, .events = POLLIN };

	while (size > 0 && notice.ready) {
		size = recv(fd, &notice, sizeof(notice), 0);
		/* An event loop may have made the descriptor non-blocking. */
		if (size < 0 && (errno == EAGAIN || errno == EINTR))
			size = TEMP_FAILURE_RETRY(poll(&answered, 1, -1));
	}
	if (size > 0)
		return (int)notice.error;
	return !size || errno == EPIPE || errno == ECONNRESET ? ESHUTDOWN :
								errno;
}

static int daemon_arm(int watch_fd, const struct shmgc_arm_args *args)
{
	int error, state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	error = exchange_notices(watch_fd, args);
	pthread_setcancelstate(state, NULL);
	return error;
}

static void close_descriptor(struct heap *heap)
{
	if (heap->fd >= 0)
		close(heap->fd);
	heap->fd = -1;
}

static void daemon_close(struct heap *heap, bool last)
{
	close_descriptor(heap);
	if (last)
		call_heap(heap, SHMGCD_CLOSE, NULL);
}

static struct iovec string_part(const char *text)
{
	return (struct iovec){ (void *)text, text ? strlen(text) + 1 : 0 };
}

/* This msync() does nothing but fail if the address is not mapped. */
static bool is_unmapped(const struct heap *heap)
{
	return msync(address_of(heap, 0), 1, MS_ASYNC) && errno == ENOMEM;
}

/* Compares the heap's file with the one in a line of /proc/PID/maps. */
static bool maps_file(const char *line, const struct stat *file)
{
	unsigned int device_major, device_minor;
	unsigned long long inode;

	/* NOLINTNEXTLINE(cert-err34-c): the kernel's numbers are in range. */
	return sscanf(line, "%*s %*s %*s %x:%x %llu", &device_major,
		      &device_minor, &inode) == 3 &&
	       makedev(device_major, device_minor) == file->st_dev &&
	       inode == file->st_ino;
}

static enum mapping_search daemon_find_mapping(struct heap *heap)
{
	enum mapping_search found = MAPPING_ABSENT;
	char *line = NULL;
	struct stat file;
	size_t capacity;
	FILE *maps;

	if (!heap->layout.base)
		return MAPPING_UNKNOWN;
	if (is_unmapped(heap))
		return MAPPING_ABSENT;
	maps = fstat(heap->fd, &file) ? NULL :
					fopen("/proc/thread-self/maps", "re");
	if (!maps)
		return MAPPING_UNKNOWN;
	while (found == MAPPING_ABSENT && getline(&line, &capacity, maps) > 0)
		if (strtoull(line, NULL, 16) == heap->layout.base &&
		    maps_file(line, &file))
			found = MAPPING_FOUND;
	if (found == MAPPING_ABSENT && !feof(maps))
		found = MAPPING_UNKNOWN;
	free(line);
	fclose(maps);
	return found;
}

static int daemon_open(struct heap *heap, struct shmgc_open_args *args)
{
	struct call call = {
		.request.command = SHMGC_IOC_OPEN,
		.args = args,
		.name = (const char *)(uintptr_t)args->name,
		.rest = { string_part((const char *)(uintptr_t)args->policy),
			  string_part(
				  (const char *)(uintptr_t)args->detector) },
		.fd = &heap->fd,
	};
	int error;

	heap->fd = -1;
	error = call_with_credentials(&call, &heap->server);
	if (error)
		return error;
	heap->id = call.reply.heap;
	error = call_heap(heap, SHMGC_IOC_LAYOUT, &heap->layout);
	if (!error && heap->fd < 0)
		error = EMFILE;
	if (!error)
		return 0;
	/* Closing the descriptor may make room for a connection. */
	close_descriptor(heap);
	if (!heap->layout.base)
		call_heap(heap, SHMGC_IOC_LAYOUT, &heap->layout);
	daemon_close(heap, daemon_find_mapping(heap) == MAPPING_ABSENT);
	return error;
}

/*
 * A mapping that another handle is using is replaced only if it must be, since a
 * failure for want of memory could leave a hole.
 */
static int daemon_setup(struct heap *heap, struct shmgc_setup_args *args,
			bool shared)
{
	int prot = PROT_READ | (heap->writable ? PROT_WRITE : 0);
	struct mapping *mapping = heap->mapping;
	char *base = address_of(heap, 0);

	if (shared && (prot & ~mapping->protection || is_unmapped(heap))) {
		if (mmap(base, mapping_size(heap), prot, MAP_SHARED | MAP_FIXED,
			 heap->fd, 0) == MAP_FAILED)
			return errno;
		mapping->protection = prot;
	}
	madvise(base, mapping_size(heap), MADV_DONTDUMP);
	close_descriptor(heap);
	return args ? call_heap(heap, SHMGC_IOC_SETUP, args) : 0;
}

static int daemon_unlink(const char *name)
{
	struct call call = { .request.command = SHMGC_IOC_UNLINK,
			     .name = name };

	return call_with_credentials(&call, NULL);
}

static int daemon_read_stat(const char *name, const char *file, char *text,
			    size_t size)
{
	struct shmgcd_stat_args args = {};
	struct call call = {
		.request.command = SHMGCD_STAT,
		.args = &args,
		.name = name,
		.rest = { string_part(file) },
	};
	int error = call_with_credentials(&call, NULL);

	snprintf(text, size, "%.*s", (int)sizeof(args.text), args.text);
	return error;
}

static int daemon_write_stat(const char *name, const char *file,
			     const char *text)
{
	struct shmgcd_stat_args args = {};
	struct call call = {
		.request.command = SHMGCD_SET,
		.args = &args,
		.name = name,
		.rest = { string_part(file) },
	};

	snprintf(args.text, sizeof(args.text), "%s", text);
	return call_with_credentials(&call, NULL);
}

static int visit_names(FILE *names, name_visitor *visit, void *arg)
{
	char *name = NULL;
	size_t capacity;
	int error;

	while (getdelim(&name, &capacity, 0, names) > 0)
		visit(name, arg);
	error = feof(names) ? 0 : errno;
	free(name);
	fclose(names);
	return error;
}

static int daemon_list(name_visitor *visit, void *arg)
{
	int fd = -1;
	struct call call = { .request.command = SHMGCD_LIST, .fd = &fd };
	int error = call_with_credentials(&call, NULL);
	FILE *names;

	if (error || fd < 0)
		return error ?: EMFILE;
	names = fdopen(fd, "r");
	if (names)
		return visit_names(names, visit, arg);
	close(fd);
	return ENOMEM;
}

const struct host shmgc_impl_daemon = {
	.open = daemon_open,
	.setup = daemon_setup,
	.close = daemon_close,
	.request = daemon_request,
	.drain = daemon_drain,
	.arm = daemon_arm,
	.unlink = daemon_unlink,
	.read_stat = daemon_read_stat,
	.write_stat = daemon_write_stat,
	.list = daemon_list,
	.find_mapping = daemon_find_mapping,
};

/* Sends SHMGCD_FORK or SHMGCD_BORN on the child's connection. */
static int send_fork_request(unsigned long command)
{
	struct call call = { .request.command = command };

	return exchange(&for_child, &call) ?: (int)call.reply.error;
}

/*
 * Signals are blocked until the fork is over: a handler could wait for a
 * collection, which itself waits for the child's SHMGCD_BORN.
 */
void shmgc_impl_fork_prepare(void)
{
	sigset_t all;

	sigfillset(&all);
	signals_blocked = shmgc_impl_daemon_in_use() &&
			  !pthread_sigmask(SIG_BLOCK, &all, &program_mask);
	forking = signals_blocked && !shmgc_impl_connect(&for_child, false);
	if (forking && send_fork_request(SHMGCD_FORK)) {
		shmgc_impl_release(&for_child, false);
		forking = false;
	}
}

static void unblock_signals(void)
{
	if (signals_blocked)
		pthread_sigmask(SIG_SETMASK, &program_mask, NULL);
}

void shmgc_impl_fork_parent(void)
{
	if (forking)
		shmgc_impl_release(&for_child, false);
	unblock_signals();
}

/* A borrowed mapping is for its lender's fork handlers to look after. */
static bool needs_fork_handlers(const struct heap *heap)
{
	return is_under_daemon(heap) && !heap->mapping->borrowed;
}

/*
 * A child that shmgcd does not scan could corrupt a heap for every process, so it
 * loses access to the mappings. But the handlers of a copy of the library that shares
 * no state may have attached it, and then shmgcd answers its requests.
 */
static void revoke_mappings(void)
{
	struct shmgc_layout layout = {};
	struct heap *heap;

	for_each_handle(heap) {
		if (!needs_fork_handlers(heap) || server_is_dead(heap, 0) ||
		    !call_heap(heap, SHMGC_IOC_LAYOUT, &layout))
			continue;
		mprotect(address_of(heap, 0), mapping_size(heap), PROT_NONE);
		heap->mapping->protection = PROT_NONE;
	}
}

/*
 * In a new PID namespace @server is 0, and the pid that the handles have may be
 * another process's.
 */
static void forget_server_pid(pid_t server)
{
	struct heap *heap;

	if (server)
		return;
	for_each_handle(heap)
		heap->server = 0;
}

void shmgc_impl_fork_child(void)
{
	bool attached = false;

	shmgc_impl_forget_connections(forking ? &for_child : NULL);
	if (forking) {
		forget_server_pid(allow_tracing(&for_child));
		attached = !send_fork_request(SHMGCD_BORN);
		shmgc_impl_release(&for_child, attached);
	}
	if (!attached)
		revoke_mappings();
	unblock_signals();
}

void shmgc_impl_suspend_forks(void)
{
	struct heap *heap;

	for_each_handle(heap)
		if (needs_fork_handlers(heap))
			madvise(address_of(heap, 0), mapping_size(heap),
				MADV_DONTFORK);
}

void shmgc_impl_resume_forks(void)
{
	struct heap **link = &shmgc_impl_shared()->handles, *heap;

	/* This may be a child that has its parent's connections. */
	shmgc_impl_close_idle();
	while ((heap = *link)) {
		if (needs_fork_handlers(heap) &&
		    madvise(address_of(heap, 0), mapping_size(heap),
			    MADV_DOFORK)) {
			*link = heap->next;
			shmgc_impl_remove_extent(heap);
		} else {
			link = &heap->next;
		}
	}
}
