// SPDX-License-Identifier: GPL-2.0
/*
 * The system calls that a stop would make fail or last longer, and their timeouts. The
 * kernel itself keeps the deadlines of poll, nanosleep and futex, so they are not here.
 */
#include <linux/io_uring.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <termios.h>
#include <unistd.h>

#include "scan/timeout.h"

/* Longer timeouts, of over eight years, count as none. */
#define MAX_SECONDS ((1L << (CALL_TAG_BITS - 2)) - 2)

/* Older headers lack these flags of io_uring_enter. */
#define URING_ABSOLUTE_TIME (1U << 5)
#define URING_REGISTERED_ARGUMENT (1U << 6)

enum source {
	UNTIMED,
	MILLISECONDS, /* the argument is an int */
	TIMESPEC, /* it points to one, or is NULL */
	TIMESPEC_LEFT, /* the same, but the kernel counts it down */
	TIMEVAL_LEFT,
	URING_ARGUMENT,
	RECEIVING, /* it is a socket, with SO_RCVTIMEO */
	SENDING, /* with SO_SNDTIMEO */
	CONNECTING, /* the same, but the result depends on the family */
	TERMINAL, /* it is a terminal, with VTIME */
};

static const struct timed_call {
	long number, interrupted; /* its result after a stop */
	enum source source;
	unsigned int argument;
	long timed_out; /* its result after its timeout */
} timed_calls[] = {
	{ SYS_epoll_wait, -EINTR, MILLISECONDS, 3, 0 },
	{ SYS_epoll_pwait, -EINTR, MILLISECONDS, 3, 0 },
	{ SYS_epoll_pwait2, -EINTR, TIMESPEC, 3, 0 },
	{ SYS_rt_sigtimedwait, -EINTR, TIMESPEC, 2, -EAGAIN },
	{ SYS_semop, -EINTR, UNTIMED, 0, 0 },
	{ SYS_semtimedop, -EINTR, TIMESPEC, 3, -EAGAIN },
	{ SYS_io_getevents, -EINTR, TIMESPEC, 4, 0 },
	{ SYS_io_pgetevents, -ERESTARTNOHAND, TIMESPEC, 4, 0 },
	{ SYS_io_uring_enter, -EINTR, URING_ARGUMENT, 4, -ETIME },

	{ SYS_select, -ERESTARTNOHAND, TIMEVAL_LEFT, 4, 0 },
	{ SYS_pselect6, -ERESTARTNOHAND, TIMESPEC_LEFT, 4, 0 },
	{ SYS_ppoll, -ERESTARTNOHAND, TIMESPEC_LEFT, 2, 0 },

	{ SYS_read, -ERESTARTSYS, TERMINAL, 0, 0 },
	{ SYS_readv, -ERESTARTSYS, TERMINAL, 0, 0 },

	{ SYS_accept, -EINTR, RECEIVING, 0, -EAGAIN },
	{ SYS_accept4, -EINTR, RECEIVING, 0, -EAGAIN },
	{ SYS_read, -EINTR, RECEIVING, 0, -EAGAIN },
	{ SYS_readv, -EINTR, RECEIVING, 0, -EAGAIN },
	{ SYS_preadv2, -EINTR, RECEIVING, 0, -EAGAIN },
	{ SYS_recvfrom, -EINTR, RECEIVING, 0, -EAGAIN },
	{ SYS_recvmsg, -EINTR, RECEIVING, 0, -EAGAIN },
	{ SYS_recvmmsg, -EINTR, RECEIVING, 0, -EAGAIN },
	{ SYS_splice, -EINTR, RECEIVING, 0, -EAGAIN },

	{ SYS_connect, -EINTR, CONNECTING, 0, -EINPROGRESS },
	{ SYS_write, -EINTR, SENDING, 0, -EAGAIN },
	{ SYS_writev, -EINTR, SENDING, 0, -EAGAIN },
	{ SYS_pwritev2, -EINTR, SENDING, 0, -EAGAIN },
	{ SYS_sendto, -EINTR, SENDING, 0, -EAGAIN },
	{ SYS_sendmsg, -EINTR, SENDING, 0, -EAGAIN },
	{ SYS_sendmmsg, -EINTR, SENDING, 0, -EAGAIN },
	{ SYS_sendfile, -EINTR, SENDING, 0, -EAGAIN },
	{ SYS_splice, -EINTR, SENDING, 2, -EAGAIN },
};

static bool copy_from_thread(pid_t thread, void *to, unsigned long from,
			     size_t size)
{
	struct iovec local = { to, size }, remote = { (void *)from, size };

	return process_vm_readv(thread, &local, 1, &remote, 1, 0) ==
	       (ssize_t)size;
}

static u64 nanoseconds(long seconds, long fraction, long unit_ns)
{
	if ((unsigned long)seconds > MAX_SECONDS ||
	    (unsigned long)fraction >= (unsigned long)(NSEC_PER_SEC / unit_ns))
		return NO_TIMEOUT;
	return seconds * NSEC_PER_SEC + fraction * unit_ns;
}

/* Reads a timespec or a timeval, which are both two longs. */
static bool read_time(pid_t thread, unsigned long address, long unit_ns,
		      struct timeout *timeout)
{
	long time[2];

	if (!address)
		return true;
	if (!copy_from_thread(thread, time, address, sizeof(time)))
		return false;
	timeout->ns = nanoseconds(time[0], time[1], unit_ns);
	return true;
}

static bool read_time_left(pid_t thread, unsigned long address, long unit_ns,
			   struct timeout *timeout)
{
	timeout->left_at = address;
	timeout->left_unit_ns = unit_ns;
	return read_time(thread, address, unit_ns, timeout) &&
	       timeout->ns != NO_TIMEOUT;
}

/* The kernel has just written there, and this needs the same permission of the page. */
void set_time_left(pid_t thread, const struct timeout *timeout, u64 ns)
{
	long time[] = { ns / NSEC_PER_SEC,
			ns % NSEC_PER_SEC / timeout->left_unit_ns };
	struct iovec local = { time, sizeof(time) };
	struct iovec remote = { (void *)timeout->left_at, sizeof(time) };

	process_vm_writev(thread, &local, 1, &remote, 1, 0);
}

/* A call that has submitted anything returns that count, and never EINTR. */
static bool read_uring_time(pid_t thread, const struct call_site *site,
			    struct timeout *timeout)
{
	struct io_uring_getevents_arg argument;
	unsigned int flags = site->args[3];

	if (!(flags & IORING_ENTER_EXT_ARG) || (flags & URING_ABSOLUTE_TIME))
		return true;
	return !(flags & URING_REGISTERED_ARGUMENT) &&
	       copy_from_thread(thread, &argument, site->args[4],
				sizeof(argument)) &&
	       read_time(thread, argument.ts, 1, timeout);
}

static bool starts_with(const char *text, const char *prefix)
{
	return !strncmp(text, prefix, strlen(prefix));
}

static bool is_socket_name(const char *name)
{
	return starts_with(name, "socket:");
}

static bool is_terminal_name(const char *name)
{
	return starts_with(name, "/dev/tty") || starts_with(name, "/dev/pts/");
}

/*
 * Returns a copy of a thread's descriptor, or -1. Its name is tested first, since even to
 * close a copy of some other file can wait for a file server. The copy is from the first
 * thread's table, which another thread need not share, so its name is compared too.
 */
static int borrow_file(pid_t process, pid_t thread, int fd,
		       bool (*is_wanted)(const char *name))
{
	char path[48], name[64] = "", own_name[sizeof(name)] = "";
	int pidfd, copy;

	snprintf(path, sizeof(path), "/proc/%d/fd/%d", thread, fd);
	if (readlink(path, name, sizeof(name) - 1) < 0 || !is_wanted(name))
		return -1;
	pidfd = syscall(SYS_pidfd_open, process, 0);
	if (pidfd < 0)
		return -1;
	copy = syscall(SYS_pidfd_getfd, pidfd, fd, 0);
	close(pidfd);
	if (copy < 0)
		return -1;
	snprintf(path, sizeof(path), "/proc/self/fd/%d", copy);
	if (readlink(path, own_name, sizeof(own_name) - 1) > 0 &&
	    !strcmp(name, own_name))
		return copy;
	close(copy);
	return -1;
}

/* Closes @fd. A socket that has no timeout did not get its EINTR from the stop. */
static bool read_socket_time(int fd, enum source source,
			     struct timeout *timeout)
{
	struct timeval time = {};
	socklen_t size = sizeof(time);
	int family = 0;

	if (fd < 0)
		return false;
	getsockopt(fd, SOL_SOCKET,
		   source == RECEIVING ? SO_RCVTIMEO : SO_SNDTIMEO, &time,
		   &size);
	size = sizeof(family);
	if (source == CONNECTING)
		getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &family, &size);
	close(fd);
	if (family == AF_UNIX)
		timeout->result = -EAGAIN;
	timeout->ns = nanoseconds(time.tv_sec, time.tv_usec, NSEC_PER_USEC);
	return timeout->ns;
}

/* Closes @fd. With a VMIN, the timer starts only once there is a byte to return. */
static bool read_terminal_time(int fd, struct timeout *timeout)
{
	struct termios modes;
	bool is_timed;

	if (fd < 0)
		return false;
	is_timed = !tcgetattr(fd, &modes) && !(modes.c_lflag & ICANON) &&
		   !modes.c_cc[VMIN] && modes.c_cc[VTIME];
	close(fd);
	if (is_timed)
		timeout->ns = modes.c_cc[VTIME] * (NSEC_PER_SEC / 10);
	return is_timed;
}

static bool read_timeout(pid_t process, pid_t thread,
			 const struct call_site *site,
			 const struct timed_call *known,
			 struct timeout *timeout)
{
	unsigned long argument = site->args[known->argument];

	*timeout = (struct timeout){ .ns = NO_TIMEOUT,
				     .result = known->timed_out };
	switch (known->source) {
	case UNTIMED:
		return true;
	case MILLISECONDS:
		if ((int)argument >= 0)
			timeout->ns = (int)argument * NSEC_PER_MSEC;
		return true;
	case TIMESPEC:
		return read_time(thread, argument, 1, timeout);
	case TIMESPEC_LEFT:
		return read_time_left(thread, argument, 1, timeout);
	case TIMEVAL_LEFT:
		return read_time_left(thread, argument, NSEC_PER_USEC, timeout);
	case URING_ARGUMENT:
		return read_uring_time(thread, site, timeout);
	case TERMINAL:
		return read_terminal_time(borrow_file(process, thread, argument,
						      is_terminal_name),
					  timeout);
	default:
		return read_socket_time(borrow_file(process, thread, argument,
						    is_socket_name),
					known->source, timeout);
	}
}

bool find_timeout(pid_t process, pid_t thread, const struct stopped_call *call,
		  struct timeout *timeout)
{
	const struct timed_call *known;

	for (known = timed_calls; known < timed_calls + ARRAY_SIZE(timed_calls);
	     known++)
		if (known->number == call->site.number &&
		    known->interrupted == call->result &&
		    read_timeout(process, thread, &call->site, known, timeout))
			return true;
	return false;
}
