/* SPDX-License-Identifier: GPL-2.0 */
/* Making a socket that clients connect to, or taking one over from systemd. */
#ifndef SHMGCD_LAUNCH_LISTENER_H
#define SHMGCD_LAUNCH_LISTENER_H

#include <sys/types.h>

/* As with /dev/shmgc, anyone may connect, and each heap has an owner and mode. */
#define LISTENER_MODE 0666
#define OWN_GROUP ((gid_t)-1)

/*
 * Returns a new socket of @type that is bound to @path and is not listening yet, or a
 * negative errno. It replaces a socket that a dead server left, and no other file.
 */
int socket_bind(const char *path, int type, mode_t mode, gid_t group);
/*
 * Makes a bound socket listen for clients. SO_PEERCRED shows them the last process
 * that did so, which must therefore be the server. Returns 0 or a negative errno.
 */
int listener_start(int fd);
/*
 * Returns the socket that a service manager passed, as sd_listen_fds(3) describes, or
 * -1 if there is none. With a @path, one that is bound elsewhere counts as none. It
 * exits if the socket is of no use.
 */
int listener_inherit(const char *path);

#endif
