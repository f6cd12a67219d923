/* SPDX-License-Identifier: MIT */
/* Which host a process's surroundings ask for. */
#ifndef SHMGC_HOST_CHOICE_H
#define SHMGC_HOST_CHOICE_H

/* Where shmgcd.socket listens. */
#define SERVICE_SOCKET "/run/shmgcd/socket"

/* Returns the path of shmgcd's socket, or "" for the module. It preserves errno. */
const char *shmgc_impl_wanted_socket(void);

#endif
