// SPDX-License-Identifier: GPL-2.0
/*
 * Receiving and parsing a request's message, and sending its reply.
 * uapi/shmgcd_abi.h has the format.
 */
#include <sys/socket.h>

#include "base/shortage.h"
#include "message.h"

/* Whether the bytes are 1 to SHMGC_NAME_MAX characters and their NUL. */
static bool is_name(const char *text, size_t size)
{
	return size > 1 && size <= SHMGC_NAME_MAX + 1 &&
	       strnlen(text, size) == size - 1;
}

bool take_name(const struct call *call, size_t *at, bool present,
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

static size_t args_size(const struct call *call)
{
	return min_t(size_t, _IOC_SIZE(call->header.command),
		     sizeof(call->args));
}

/*
 * Returns the next @size bytes of a message, and advances *@at. If there are too
 * few, this and every later call return NULL.
 */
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

/*
 * The control buffer has room only for credentials, so a client cannot use up
 * shmgcd's descriptors by sending it some.
 */
bool receive_request(struct call *call)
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

	/* A brief connection has a timeout, which is not for the child of a fork. */
	do
		size = recvmsg(call->connection->fd, &message, 0);
	while (size < 0 && (errno == EINTR ||
			    (errno == EAGAIN && call->connection->forking)));
	if (control.header.cmsg_type == SCM_CREDENTIALS)
		memcpy(&sender, CMSG_DATA(&control.header), sizeof(sender));
	call->sender = sender.pid;
	return size > 0 && parse(call, size);
}

/* The send fails, and does not wait, if a client leaves its replies unread. */
static bool send_now(const struct call *call, const struct msghdr *message)
{
	return sendmsg(call->connection->fd, message,
		       MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
}

bool send_reply(struct call *call)
{
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(int))];
	} control = { .header = { CMSG_LEN(sizeof(int)), SOL_SOCKET,
				  SCM_RIGHTS } };
	struct iovec parts[] = { { &call->reply, sizeof(call->reply) },
				 { &call->args, args_size(call) } };
	struct msghdr message = { .msg_iov = parts, .msg_iovlen = 2 };

	call->reply.flags |= shortage_flags(call->reply.error);
	/* The caller will send its struct again. */
	if (call->reply.error == EINTR)
		message.msg_iovlen = 1;
	if (call->fd >= 0 && !call->reply.error) {
		memcpy(CMSG_DATA(&control.header), &call->fd, sizeof(int));
		message.msg_control = &control;
		message.msg_controllen = sizeof(control);
	}
	if (send_now(call, &message))
		return true;
	if (errno != ETOOMANYREFS)
		return false;
	/* Our user's descriptors that are in transit, to anyone, exceed RLIMIT_NOFILE. */
	call->reply.error = EMFILE;
	message.msg_controllen = 0;
	return send_now(call, &message);
}
