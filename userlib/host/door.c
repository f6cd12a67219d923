// SPDX-License-Identifier: MIT
/*
 * The library's side of shmgcd's door.
 *
 * Only an open, under the library's lock, takes another server's door, and it does so
 * only if the last one no longer leads anywhere. Any thread or signal handler may replace
 * a socket that the program has closed, with a compare-and-swap.
 */
#include <errno.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/descriptor.h"
#include "base/shared.h"
#include "host/door.h"
#include "host/exchange.h"
#include "private/door.h"

/* What the reply to SHMGCD_HELLO tells. */
struct greeting {
	struct shmgcd_hello_args args;
	struct ucred server;
	int fd; /* a socket that is connected to the door, or -1 */
};

static struct door *the_door(void)
{
	return &shmgc_impl_shared()->door;
}

static uint64_t door_key(void)
{
	return __atomic_load_n(&the_door()->key, __ATOMIC_ACQUIRE);
}

/* Returns what door->socket would be for @fd, or 0 if that is no socket. */
static uint64_t identify(int fd)
{
	struct stat file;

	if (fstat(fd, &file) || !S_ISSOCK(file.st_mode))
		return 0;
	return (uint64_t)file.st_ino << 32 | (uint32_t)fd;
}

/* Returns -1 if the program has closed the socket, whatever has its number now. */
static int descriptor_of(uint64_t socket)
{
	int fd = (int)(uint32_t)socket;

	return socket && identify(fd) == socket ? fd : -1;
}

static int door_descriptor(void)
{
	return descriptor_of(
		__atomic_load_n(&the_door()->socket, __ATOMIC_RELAXED));
}

/* Gives the door the socket @fd, or closes that if the door has one. */
static void install(int fd)
{
	uint64_t *socket = &the_door()->socket;
	uint64_t old = __atomic_load_n(socket, __ATOMIC_RELAXED);

	if (fd >= 0 &&
	    (descriptor_of(old) >= 0 ||
	     !__atomic_compare_exchange_n(socket, &old, identify(fd), false,
					  __ATOMIC_RELAXED, __ATOMIC_RELAXED)))
		close(fd);
}

void shmgc_impl_close_door(bool forget)
{
	struct door *door = the_door();
	int fd;

	if (forget)
		__atomic_store_n(&door->key, 0, __ATOMIC_RELAXED);
	fd = descriptor_of(
		__atomic_exchange_n(&door->socket, 0, __ATOMIC_RELAXED));
	if (fd >= 0)
		close(fd);
}

/*
 * Waits for a reply, and has the kernel say who sent it. SO_PEERCRED would name whoever
 * called listen(), which may be systemd.
 */
static void peek_sender(int fd, struct ucred *sender)
{
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(*sender))];
	} control = {};
	struct msghdr message = { .msg_control = &control,
				  .msg_controllen = sizeof(control) };
	int on = 1, off = 0;

	setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &on, sizeof(on));
	TEMP_FAILURE_RETRY(recvmsg(fd, &message, MSG_PEEK));
	setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &off, sizeof(off));
	if (control.header.cmsg_type == SCM_CREDENTIALS)
		memcpy(sender, CMSG_DATA(&control.header), sizeof(*sender));
}

/* The first release's shmgcd refuses the request, which leaves the key 0. */
static int greet(int fd, struct greeting *greeting)
{
	struct call call = { .request.command = SHMGCD_HELLO,
			     .args = &greeting->args,
			     .fd = &greeting->fd };
	int error;

	*greeting = (struct greeting){ .server.uid = -1, .fd = -1 };
	error = shmgc_impl_send_request(fd, &call);
	if (error)
		return error;
	peek_sender(fd, &greeting->server);
	shmgc_impl_plug_standard();
	error = shmgc_impl_receive_reply(fd, &call);
	greeting->fd = shmgc_impl_move_up(greeting->fd);
	shmgc_impl_unplug_standard();
	/* The peek may have taken the error that tells of an unread request. */
	return error == ECONNRESET ? UNSERVED : error;
}

int shmgc_impl_meet_server(int fd)
{
	struct door *door = the_door();
	struct greeting greeting;
	int error = greet(fd, &greeting);

	if (error)
		return error;
	door->server = greeting.server.pid;
	if (greeting.args.key != door_key()) {
		shmgc_impl_close_door(true);
		__atomic_store_n(&door->user, greeting.server.uid,
				 __ATOMIC_RELAXED);
		__atomic_store_n(&door->number, greeting.args.number,
				 __ATOMIC_RELAXED);
		/* Pairs with door_key(). */
		__atomic_store_n(&door->key, greeting.args.key,
				 __ATOMIC_RELEASE);
	}
	install(greeting.fd);
	return 0;
}

bool shmgc_impl_door_is_lost(void)
{
	return door_key() && door_descriptor() < 0;
}

/*
 * In another network namespace, or after the server's death, anybody may have taken the
 * door's address and learnt the key from our knock. So the user must match too.
 */
int shmgc_impl_regain_door(int fd)
{
	struct greeting greeting;
	int error = greet(fd, &greeting);

	if (error)
		return error;
	if (greeting.args.key == door_key() &&
	    greeting.server.uid ==
		    __atomic_load_n(&the_door()->user, __ATOMIC_RELAXED)) {
		install(greeting.fd);
		return 0;
	}
	if (greeting.fd >= 0)
		close(greeting.fd);
	return ENOENT;
}

static void add_control(struct msghdr *message, int type, const void *data,
			size_t size)
{
	struct cmsghdr *header = (void *)((char *)message->msg_control +
					  message->msg_controllen);

	*header = (struct cmsghdr){ CMSG_LEN(size), SOL_SOCKET, type };
	memcpy(CMSG_DATA(header), data, size);
	message->msg_controllen += CMSG_SPACE(size);
}

/*
 * shmgcd wants the same ids from the knock as from the socket that it brings, which has
 * the effective ones. The kernel would send the real ones.
 */
static int send_socket(int door, int fd)
{
	struct shmgcd_knock knock = { .key = door_key(),
				      .what = SHMGCD_KNOCK_CONNECT };
	struct ucred self = { getpid(), geteuid(), getegid() };
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(fd)) + CMSG_SPACE(sizeof(self))];
	} control = {};
	struct iovec part = { &knock, sizeof(knock) };
	struct msghdr message = { .msg_iov = &part,
				  .msg_iovlen = 1,
				  .msg_control = &control };

	add_control(&message, SCM_RIGHTS, &fd, sizeof(fd));
	if (self.uid != getuid() || self.gid != getgid())
		add_control(&message, SCM_CREDENTIALS, &self, sizeof(self));
	if (TEMP_FAILURE_RETRY(sendmsg(door, &message, MSG_NOSIGNAL)) >= 0)
		return 0;
	/* The user's descriptors in transit exceed "ulimit -n", until some are received. */
	return errno == ETOOMANYREFS ? UNSERVED : errno;
}

void shmgc_impl_door_count_fork(void)
{
	__atomic_add_fetch(&the_door()->forks, 1, __ATOMIC_SEQ_CST);
}

/*
 * If another thread forks meanwhile, its child may have the server's end of the pair, and
 * would keep us from ever seeing that closed. The caller must then try again.
 */
static int connect_through(int door, int *fd)
{
	uint64_t forks = __atomic_load_n(&the_door()->forks, __ATOMIC_SEQ_CST);
	int ends[2], error;

	/* The forking thread may itself get here, from a fork handler of the program's. */
	if (forks % 2 && !holds_mutex(&shmgc_impl_shared()->fork_lock))
		return SHMGCD_BUSY;
	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends))
		return errno;
	error = send_socket(door, ends[1]);
	close(ends[1]);
	if (forks != __atomic_load_n(&the_door()->forks, __ATOMIC_SEQ_CST))
		error = SHMGCD_BUSY;
	if (error) {
		close(ends[0]);
		return error;
	}
	*fd = shmgc_impl_move_up(ends[0]);
	return *fd < 0 ? errno : 0;
}

/* The socket that this dials is not kept, as nothing yet shows whose door it reaches. */
static int connect_by_address(int *fd)
{
	int door = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), error;
	struct sockaddr_un address;
	socklen_t size = door_address(&address,
				      __atomic_load_n(&the_door()->number,
						      __ATOMIC_RELAXED));

	if (door < 0)
		return errno;
	error = connect(door, (void *)&address, size) ?
			errno :
			connect_through(door, fd);
	close(door);
	if (error)
		return error;
	error = shmgc_impl_regain_door(*fd);
	if (error)
		close(*fd);
	return error;
}

int shmgc_impl_connect_door(int *fd)
{
	int door, error;

	if (!door_key())
		return ENOENT;
	door = door_descriptor();
	shmgc_impl_plug_standard();
	error = door < 0 ? connect_by_address(fd) : connect_through(door, fd);
	shmgc_impl_unplug_standard();
	return error;
}

static int send_knock(int door, struct shmgcd_knock *knock, int flags)
{
	knock->key = door_key();
	if (TEMP_FAILURE_RETRY(send(door, knock, sizeof(*knock),
				    flags | MSG_NOSIGNAL)) < 0)
		return errno;
	return 0;
}

/* The first send to a socket that has gone is refused, and disconnects ours. */
bool shmgc_impl_door_server_is_dead(void)
{
	struct shmgcd_knock knock = { .what = SHMGCD_KNOCK_NOTHING };
	int error = send_knock(door_descriptor(), &knock, MSG_DONTWAIT);

	return error == ECONNREFUSED || error == ENOTCONN;
}

/* No reply can come, since other processes share the socket. */
int shmgc_impl_knock(struct shmgcd_knock knock)
{
	static const struct timespec pause = { .tv_nsec = 200000 };
	int door = door_descriptor(), error, unread;

	while ((error = send_knock(door, &knock, 0)) == ENOBUFS ||
	       error == ENOMEM || error == EAGAIN)
		nanosleep(&pause, NULL);
	while (!error && !ioctl(door, SIOCOUTQ, &unread) && unread)
		nanosleep(&pause, NULL);
	return error;
}
