// SPDX-License-Identifier: MIT
/* Making a request of shmgcd: choosing a connection, and explaining a failure. */
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/descriptor.h"
#include "base/error.h"
#include "base/shared.h"
#include "host/call.h"
#include "host/choice.h"
#include "host/connection.h"
#include "host/door.h"
#include "host/exchange.h"
#include "private/pidfd.h"
#include "private/request_table.h"

#define FIRST_NAP_US 100U
#define LONGEST_NAP_US 50000U
/* How long a request is sent again to a server that drops it without a word. */
#define DROPPED_PATIENCE_US 2000000U
/*
 * How long a thread that can make no connection waits for another thread's. There must be
 * a limit, since it may be a signal handler that has interrupted the connection's user.
 */
#define SHARING_PATIENCE_US 30000000U

/*
 * Lets the server trace this process where Yama restricts ptrace, as it must to
 * scan the threads.
 */
void shmgc_impl_allow_tracing(void)
{
	pid_t server = shmgc_impl_shared()->door.server;

	if (server)
		prctl(PR_SET_PTRACER, server);
}

/* After a success the caller has the connection, and must release it. */
static int use_connection(struct connection *connection, struct call *call)
{
	int error = 0;

	if (call->request.command == SHMGC_IOC_OPEN) {
		error = shmgc_impl_meet_server(connection->fd);
		if (!error)
			shmgc_impl_allow_tracing();
	}
	error = error ?: shmgc_impl_exchange(connection, call);
	if (error)
		shmgc_impl_release(connection, false);
	return error;
}

/* An idle connection may be to an earlier server, or one that the server has shut down. */
static int try_call(struct connection *connection, struct call *call)
{
	int error;

	while (!call->needs_credentials && shmgc_impl_take_idle(connection)) {
		error = use_connection(connection, call);
		if (error != UNSERVED)
			return error;
	}
	return shmgc_impl_connect(connection) ?:
						use_connection(connection, call);
}

/* Returns for how many microseconds in all a call that has failed is worth trying. */
static uint64_t patience(const struct call *call, int error)
{
	if (error == SHMGCD_BUSY)
		return UINT64_MAX;
	if (error == UNSERVED)
		return DROPPED_PATIENCE_US;
	/* The server has read the request, and may have acted on it. */
	if (error == ECONNRESET)
		return 0;
	/* Credentials need a new connection, and a store tries again by itself. */
	if (call->needs_credentials || call->request.command == SHMGC_IOC_DRAIN)
		return 0;
	return shmgc_impl_pool_has_connection() ? SHARING_PATIENCE_US : 0;
}

int shmgc_impl_call_and_keep(struct connection *connection, struct call *call)
{
	unsigned int nap_us = FIRST_NAP_US;
	uint64_t waited_us = 0;
	int error, last = 0;

	while ((error = try_call(connection, call))) {
		if (error != last)
			waited_us = 0;
		if (waited_us >= patience(call, error))
			return error == UNSERVED ? EUSERS : error;
		last = error;
		usleep(nap_us);
		waited_us += nap_us;
		nap_us = MIN(2 * nap_us, LONGEST_NAP_US);
	}
	/* The library's own lack of descriptors has the same errno, and another remedy. */
	if (call->reply.error == EMFILE || call->reply.error == ENFILE)
		call->reply.error = EUSERS;
	return 0;
}

/* Returns an error of the connection. The request's own error is in the reply. */
static int make_call(struct call *call)
{
	struct connection connection;
	int error = shmgc_impl_call_and_keep(&connection, call);

	if (!error)
		shmgc_impl_release(&connection, !call->needs_credentials);
	return error;
}

static int fail_connection(int error)
{
	if (is_shortage(error) || error == EUSERS)
		return shmgc_impl_fail_request(error, "reach shmgcd");
	if (!strcmp(shmgc_impl_daemon_path(), SERVICE_SOCKET))
		return shmgc_impl_fail(
			error == EACCES ? EACCES : ENODEV,
			"cannot reach shmgcd at %s (%s); %s", SERVICE_SOCKET,
			strerrordesc_np(error),
			error == EACCES ?
				"join the group that owns it, and log in again" :
				"see \"systemctl status shmgcd\"");
	return shmgc_impl_fail(
		error == EACCES ? EACCES : ENODEV,
		"cannot reach shmgcd at %.160s (%s); start \"shmgcd --socket\" there, or unset %s to use the module",
		shmgc_impl_daemon_path(), strerrordesc_np(error),
		SHMGCD_SOCKET_VARIABLE);
}

/*
 * Makes a request that the process's current credentials decide. The caller holds the
 * library's lock.
 */
int shmgc_impl_call_with_credentials(struct call *call)
{
	int error;

	call->needs_credentials = true;
	error = make_call(call);
	return error ? fail_connection(error) : (int)call->reply.error;
}

/*
 * A server in another PID namespace has no pid here. Then only the door, or @error
 * from connecting or from a request, can show that it has died.
 */
bool shmgc_impl_server_is_dead(const struct heap *heap, int error)
{
	struct pollfd exited = { .events = POLLIN };
	bool dead;

	if (shmgc_impl_door_server_is_dead())
		return true;
	if (!heap->server)
		return error == ECONNREFUSED || error == ENXIO;
	exited.fd = NEW_DESCRIPTOR(pidfd_open(heap->server, 0));
	if (exited.fd < 0)
		return kill(heap->server, 0) && errno == ESRCH;
	dead = poll(&exited, 1, 0) == 1;
	close(exited.fd);
	return dead;
}

/* Makes a call of a request and its ioctl argument, as the table describes them. */
void shmgc_impl_describe_call(struct call *call, unsigned long request,
			      void *arg)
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

int shmgc_impl_call_on_heap(struct heap *heap, struct call *call)
{
	int error, state;

	call->request.heap = heap->id;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	error = make_call(call);
	/* A new server at the same socket answers ENXIO, as it lacks the heap. */
	if ((error || call->reply.error == ENXIO) &&
	    shmgc_impl_server_is_dead(heap, error ?: ENXIO))
		error = ESHUTDOWN;
	else if (error && !is_shortage(error) && error != EUSERS)
		error = ECONNRESET;
	pthread_setcancelstate(state, NULL);
	error = error ?: (int)call->reply.error;
	/* A socket drops a descriptor that the process has no room for. */
	return !error && call->fd && *call->fd < 0 ? EMFILE : error;
}

int shmgc_impl_call_heap(struct heap *heap, unsigned long request, void *arg)
{
	struct call call = {};

	shmgc_impl_describe_call(&call, request, arg);
	/* The server knows only the process's rights, which may exceed the handle's. */
	if (request == SHMGC_IOC_TYPE || request == SHMGC_IOC_DECLARE)
		call.request.value = !heap->writable;
	return shmgc_impl_call_on_heap(heap, &call);
}
