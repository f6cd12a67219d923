// SPDX-License-Identifier: MIT
/*
 * Keeping the library's descriptors off the standard numbers.
 *
 * To move a descriptor after it is made would be too late, as another thread could write
 * its log to it first. So each closed standard number gets a plug beforehand: an O_PATH
 * descriptor, on which reads and writes fail just as on a closed one. The plugs do not
 * stay, since a daemon that has closed those numbers expects its next open() to get them.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/descriptor.h"
#include "base/mutex.h"
#include "base/shared.h"

#define NR_STANDARD 3

/* The C library's open() and close() could cancel the thread while it has the lock. */
static int open_plug(void)
{
	return (int)syscall(SYS_openat, AT_FDCWD, "/", O_PATH | O_CLOEXEC);
}

static void close_now(int fd)
{
	syscall(SYS_close, fd);
}

static void add_user(struct plugs *plugs)
{
	plugs->users++;
	for (int number = 0; number < NR_STANDARD; number++) {
		int fd = fcntl(number, F_GETFD) < 0 ? open_plug() : -1;

		if (fd >= NR_STANDARD)
			close_now(fd);
		else if (fd >= 0)
			plugs->numbers |= 1U << fd;
	}
}

/* The program may have put a file of its own over a plug, with dup2(). */
static void close_plugs(struct plugs *plugs)
{
	for (int fd = 0; fd < NR_STANDARD; fd++)
		if (plugs->numbers & 1U << fd && fcntl(fd, F_GETFL) == O_PATH)
			close_now(fd);
	plugs->numbers = 0;
}

/* There are no users if a signal handler has forked since add_user(). */
static void remove_user(struct plugs *plugs)
{
	if (plugs->users && !--plugs->users)
		close_plugs(plugs);
}

/* Signals are blocked because a store in a handler may need a descriptor. */
static void change_plugs(void (*change)(struct plugs *plugs))
{
	struct plugs *plugs = &shmgc_impl_shared()->plugs;
	int saved = errno;
	sigset_t all, old;

	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, &old);
	shmgc_impl_mutex_lock(&plugs->lock);
	change(plugs);
	shmgc_impl_mutex_unlock(&plugs->lock);
	pthread_sigmask(SIG_SETMASK, &old, NULL);
	errno = saved;
}

void shmgc_impl_plug_standard(void)
{
	change_plugs(add_user);
}

void shmgc_impl_unplug_standard(void)
{
	change_plugs(remove_user);
}

void shmgc_impl_forget_plugs(void)
{
	struct plugs *plugs = &shmgc_impl_shared()->plugs;

	close_plugs(plugs);
	*plugs = (struct plugs){};
}

int shmgc_impl_move_up(int fd)
{
	int moved;

	if (fd < 0 || fd >= NR_STANDARD)
		return fd;
	moved = fcntl(fd, F_DUPFD_CLOEXEC, NR_STANDARD);
	close_now(fd);
	/* fcntl() says EINVAL if the limit on descriptors is below its argument. */
	if (moved < 0)
		errno = EMFILE;
	return moved;
}
