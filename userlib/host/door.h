/* SPDX-License-Identifier: MIT */
/*
 * The library's side of shmgcd's door, which shmgcd_abi.h describes. Each function that
 * returns an int returns 0 or an errno.
 */
#ifndef SHMGC_HOST_DOOR_H
#define SHMGC_HOST_DOOR_H

#include <stdbool.h>

#include "shmgcd_abi.h"

/*
 * Learns who serves the connection @fd, and takes its door if it has one. The caller
 * holds the library's lock.
 */
int shmgc_impl_meet_server(int fd);
/* Closes the door's socket. With @forget, its address is not tried again either. */
void shmgc_impl_close_door(bool forget);

/* Whether there is a door whose socket the program has closed. */
bool shmgc_impl_door_is_lost(void);
/* Replaces a lost socket, if it is the door's server that serves the connection @fd. */
int shmgc_impl_regain_door(int fd);
/* Makes a connection through the door. ENOENT if there is none. */
int shmgc_impl_connect_door(int *fd);
/* The fork handlers call this just before each fork, and just after it. */
void shmgc_impl_door_count_fork(void);
/* True only if the door proves it. */
bool shmgc_impl_door_server_is_dead(void);
/*
 * Sends @knock with the key, and waits until shmgcd has acted on it. This needs no free
 * descriptor.
 */
int shmgc_impl_knock(struct shmgcd_knock knock);

#endif
