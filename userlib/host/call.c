// SPDX-License-Identifier: MIT
/* Making a request of shmgcd: choosing a connection, and explaining a failure. */
#include <poll.h>
#include <pthread.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/error.h"
#include "host/call.h"
#include "host/connection.h"
#include "host/exchange.h"
#include "private/pidfd.h"
#include "private/request_table.h"

/*
 * Lets the server trace this process where Yama restricts ptrace, as it must to
 * scan the threads. Returns the server's pid, or 0 if it is in another PID
 * namespace.
 */
pid_t shmgc_impl_allow_tracing(const struct connection *connection)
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
int shmgc_impl_call_with_credentials(struct call *call, pid_t *server)
{
	struct connection connection;
	int error = shmgc_impl_connect(&connection, true);

	if (error)
		return fail_connection(error);
	if (server)
		*server = shmgc_impl_allow_tracing(&connection);
	error = shmgc_impl_exchange(&connection, call);
	shmgc_impl_release(&connection, false);
	return error ? fail_connection(error) : (int)call->reply.error;
}

/*
 * A server in another PID namespace has no pid here. Then only @error, from
 * connecting or from a request, can show that it has died.
 */
bool shmgc_impl_server_is_dead(const struct heap *heap, int error)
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
	if (shmgc_impl_send_request(connection.fd, call)) {
		shmgc_impl_release(&connection, false);
		error = shmgc_impl_connect(&connection, true);
		if (error)
			return error;
		error = shmgc_impl_send_request(connection.fd, call);
	}
	error = error ?: shmgc_impl_receive_reply(connection.fd, call);
	shmgc_impl_release(&connection, !error);
	return error;
}

int shmgc_impl_call_heap(struct heap *heap, unsigned long request, void *arg)
{
	struct call call = { .request.heap = heap->id };
	int error, state;

	shmgc_impl_describe_call(&call, request, arg);
	/* The server knows only the process's rights, which may exceed the handle's. */
	if (request == SHMGC_IOC_TYPE || request == SHMGC_IOC_DECLARE)
		call.request.value = !heap->writable;
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	error = call_pooled(&call);
	/* A new server at the same socket answers ENXIO, as it lacks the heap. */
	if ((error || call.reply.error == ENXIO) &&
	    shmgc_impl_server_is_dead(heap, error ?: ENXIO))
		error = ESHUTDOWN;
	else if (error && error != EMFILE && error != ENFILE && error != ENOMEM)
		error = ECONNRESET;
	pthread_setcancelstate(state, NULL);
	error = error ?: (int)call.reply.error;
	/* A socket drops a descriptor that the process has no room for. */
	return !error && call.fd && *call.fd < 0 ? EMFILE : error;
}
