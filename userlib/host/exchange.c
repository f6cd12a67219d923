// SPDX-License-Identifier: MIT
/* One request to shmgcd and its reply. uapi/shmgcd_abi.h has the format. */
#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "host/exchange.h"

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
	return errno == ENOMEM || errno == ENOBUFS ? ENOMEM : ECONNRESET;
}

int shmgc_impl_receive_reply(int fd, struct call *call)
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
int shmgc_impl_exchange(const struct connection *connection, struct call *call)
{
	return shmgc_impl_send_request(connection->fd, call) ?:
		       shmgc_impl_receive_reply(connection->fd, call);
}
