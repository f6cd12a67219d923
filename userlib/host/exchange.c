// SPDX-License-Identifier: MIT
/* One request to shmgcd and its reply. uapi/shmgcd_abi.h has the format. */
#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/arch/x86/wait.h"
#include "base/shortage.h"
#include "host/exchange.h"
#include "host/traced.h"
#include "shmgcd_traced.h"

int shmgc_impl_send_request(int fd, struct call *call)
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
	if (errno == ENOMEM || errno == ENOBUFS)
		return ENOMEM;
	/* A server that has hung up may have said why. */
	if (errno == EPIPE &&
	    recv(fd, &call->reply, sizeof(call->reply), MSG_DONTWAIT) > 0 &&
	    call->reply.error == SHMGCD_BUSY)
		return SHMGCD_BUSY;
	return UNSERVED;
}

static int receive(int fd, struct call *call)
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
	long size;

	do
		size = saved_wait(SYS_recvmsg, fd, (long)&message,
				  MSG_CMSG_CLOEXEC, SHMGCD_WAITING);
	while (size == -EINTR);
	/* The kernel resets a connection whose peer closes it with a message unread. */
	if (size <= 0)
		return size == -ECONNRESET ? UNSERVED : ECONNRESET;
	if (call->reply.error == SHMGCD_BUSY)
		return SHMGCD_BUSY;
	if (call->fd && control.header.cmsg_type == SCM_RIGHTS)
		memcpy(call->fd, CMSG_DATA(&control.header), sizeof(int));
	return 0;
}

/* If this fails, the flags of a later reply bring another try. */
static void answer_flags(int fd, uint32_t flags)
{
	struct call call = { .request.command = SHMGCD_HANDLES,
			     .request.value = shmgc_impl_handle_signals() };

	if (call.request.value != (flags & SHMGCD_HANDLES_ANY) &&
	    !shmgc_impl_send_request(fd, &call))
		receive(fd, &call);
}

int shmgc_impl_receive_reply(int fd, struct call *call)
{
	int error = receive(fd, call);

	while (!error && call->reply.error == EINTR) {
		answer_flags(fd, call->reply.flags);
		error = shmgc_impl_send_request(fd, call) ?: receive(fd, call);
	}
	/* A store explains nothing, and may be in a handler that cannot allocate a thread-local. */
	if (!error && call->reply.error == ENOMEM &&
	    call->request.command != SHMGC_IOC_DRAIN)
		shmgc_impl_note_shortage(call->reply.flags);
	if (!error && (call->reply.flags & SHMGCD_TRACED))
		answer_flags(fd, call->reply.flags);
	return error;
}

/* Returns an error of the connection. The request's own error is in the reply. */
int shmgc_impl_exchange(const struct connection *connection, struct call *call)
{
	return shmgc_impl_send_request(connection->fd, call) ?:
		       shmgc_impl_receive_reply(connection->fd, call);
}
