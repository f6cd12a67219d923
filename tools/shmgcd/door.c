// SPDX-License-Identifier: GPL-2.0
/*
 * The door. The main loop answers it, and so never waits here for a collection. It takes a
 * knock from the queue only after it has acted on it, which is how the client learns of that.
 */
#include <arpa/inet.h>
#include <linux/filter.h>

#include "attach.h"
#include "base/thread.h"
#include "connection.h"
#include "door.h"
#include "door_fork.h"
#include "heap.h"
#include "private/door.h"

/* So many knocks are answered before the main loop's other work has a turn. */
#define BATCH 64

/* These are constant once the server runs. */
static int door = -1;
static struct shmgcd_hello_args hello;

/* Only one drain is under way at a time, as a client knocks until its ring has room. */
static struct {
	struct attachment *attachment; /* registry lock; referenced, or NULL */
	u32 cpu;
} drain;

/*
 * Any process in the network namespace can send to an abstract address. This has the kernel
 * drop what lacks the key, before it costs the server anything.
 */
static void filter_by_key(void)
{
	u32 halves[2];

	memcpy(halves, &hello.key, sizeof(halves));

	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(halves[0]), 0, 3),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 4),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(halves[1]), 0, 1),
		BPF_STMT(BPF_RET | BPF_K, sizeof(struct shmgcd_knock)),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	struct sock_fprog program = { ARRAY_SIZE(code), code };

	setsockopt(door, SOL_SOCKET, SO_ATTACH_FILTER, &program,
		   sizeof(program));
}

int door_init(void)
{
	struct sockaddr_un address;
	int on = 1;

	door = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	if (door < 0)
		return -1;
	hello.key = gc_host_random() | 1;
	hello.number = gc_host_random();
	filter_by_key();
	if (setsockopt(door, SOL_SOCKET, SO_PASSCRED, &on, sizeof(on)) ||
	    bind(door, (void *)&address,
		 door_address(&address, hello.number))) {
		close(door);
		door = -1;
		hello = (struct shmgcd_hello_args){};
	}
	return door;
}

/* The client may be in another network namespace, where the address means nothing. */
int door_share(struct shmgcd_hello_args *args)
{
	int fd = door < 0 ? -1 : socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	struct sockaddr_un address;

	*args = hello;
	if (fd < 0 || !connect(fd, (void *)&address,
			       door_address(&address, hello.number)))
		return fd;
	close(fd);
	return -1;
}

/* Looks at the next knock and its sender, and leaves it queued. False if there is none. */
static bool peek(struct shmgcd_knock *knock, struct ucred *sender)
{
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(*sender))];
	} control = {};
	struct iovec part = { knock, sizeof(*knock) };
	struct msghdr message = { .msg_iov = &part,
				  .msg_iovlen = 1,
				  .msg_control = &control,
				  .msg_controllen = sizeof(control) };
	ssize_t size = recvmsg(door, &message, MSG_PEEK);

	memcpy(sender, CMSG_DATA(&control.header), sizeof(*sender));
	if (size != sizeof(*knock) || knock->key != hello.key || !sender->pid)
		knock->what = SHMGCD_KNOCK_NOTHING;
	return size >= 0;
}

/* Takes the knock from the queue. Returns its first descriptor, or -1. */
static int take_with_descriptor(void)
{
	char control[CMSG_SPACE(sizeof(struct ucred)) + CMSG_LEN(sizeof(int))]
		__attribute__((aligned(sizeof(long)))) = {};
	struct msghdr message = { .msg_control = control,
				  .msg_controllen = sizeof(control) };
	const struct cmsghdr *rights = (void *)control +
				       CMSG_SPACE(sizeof(struct ucred));
	int fd = -1;

	if (recvmsg(door, &message, MSG_CMSG_CLOEXEC) >= 0 &&
	    rights->cmsg_type == SCM_RIGHTS)
		memcpy(&fd, CMSG_DATA(rights), sizeof(fd));
	return fd;
}

static bool option_is(int fd, int option, const void *expected, socklen_t size)
{
	struct ucred value;

	return !getsockopt(fd, SOL_SOCKET, option, &value, &size) &&
	       !memcmp(&value, expected, size);
}

/*
 * A connection has the credentials of the socket's peer. Without the last test, a client could
 * pass a socket that it has connected to some root process, and so act as root.
 */
static bool is_senders_socket(int fd, const struct ucred *sender)
{
	return option_is(fd, SO_DOMAIN, &(int){ AF_UNIX }, sizeof(int)) &&
	       option_is(fd, SO_TYPE, &(int){ SOCK_SEQPACKET }, sizeof(int)) &&
	       option_is(fd, SO_PEERCRED, sender, sizeof(*sender));
}

/* To close a socket with its request unread would reset it, and lose the reply. */
static void say_busy(int fd)
{
	struct shmgcd_reply reply = { .error = SHMGCD_BUSY };

	send(fd, &reply, sizeof(reply), MSG_DONTWAIT | MSG_NOSIGNAL);
	shutdown(fd, SHUT_RD);
	recv(fd, NULL, 0, MSG_DONTWAIT);
}

/*
 * A knock cannot wait in the queue for room. The connections that have the room may be waiting
 * for a collection, and that for a child whose SHMGCD_KNOCK_BORN is further back.
 */
static void take_connection(const struct ucred *sender)
{
	bool has_room = connections_have_room();
	int fd = take_with_descriptor();

	if (fd < 0)
		return;
	if (is_senders_socket(fd, sender)) {
		if (has_room) {
			connection_start(fd);
			return;
		}
		say_busy(fd);
	}
	close(fd);
}

static void *run_drain(void *arg)
{
	struct gc_heap *gc = drain.attachment->heap->gc;
	struct gc_request request = { .command = SHMGC_IOC_DRAIN,
				      .value = drain.cpu,
				      .writable = READ_ONCE(
					      drain.attachment->writable) };

	gc_dispatch(gc, &request);
	mutex_lock(&registry);
	gc_request_end(gc, &request);
	attachment_put(drain.attachment);
	drain.attachment = NULL;
	mutex_unlock(&registry);
	return NULL;
}

static void start_drain(const struct shmgcd_knock *knock, pid_t sender)
{
	mutex_lock(&registry);
	if (!drain.attachment) {
		drain.attachment = attachment_get(knock->value, sender);
		drain.cpu = knock->cpu;
		if (drain.attachment &&
		    start_thread(run_drain, NULL, "drain")) {
			attachment_put(drain.attachment);
			drain.attachment = NULL;
		}
	}
	mutex_unlock(&registry);
}

void door_answer(void)
{
	struct shmgcd_knock knock;
	struct ucred sender;
	int i;

	for (i = 0; i < BATCH && peek(&knock, &sender); i++) {
		switch (knock.what) {
		case SHMGCD_KNOCK_CONNECT:
			take_connection(&sender);
			continue;
		case SHMGCD_KNOCK_FORK:
			/* The knock stays, and so the parent waits until there is memory. */
			if (door_fork_begin(knock.value, sender.pid)) {
				gc_host_pause();
				return;
			}
			break;
		case SHMGCD_KNOCK_FORKED:
			door_fork_returned(knock.value);
			break;
		case SHMGCD_KNOCK_BORN:
			door_fork_born(knock.value, sender.pid);
			break;
		case SHMGCD_KNOCK_DRAIN:
			start_drain(&knock, sender.pid);
			break;
		}
		recv(door, NULL, 0, 0);
	}
}
