/* SPDX-License-Identifier: GPL-2.0 */
/* The door, which uapi/shmgcd_abi.h describes. */
#ifndef SHMGCD_DOOR_H
#define SHMGCD_DOOR_H

#include "shmgcd_abi.h"

/* Returns the door's socket, or -1 if the system allows none. shmgcd then does without. */
int door_init(void);
/* Answers SHMGCD_HELLO. Returns a socket for the client, or -1. */
int door_share(struct shmgcd_hello_args *args);
/* Acts on the knocks that have come. Only the main loop calls it. */
void door_answer(void);

#endif
