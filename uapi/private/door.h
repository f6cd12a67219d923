/* SPDX-License-Identifier: MIT */
/* The address of shmgcd's door, for both sides. shmgcd_abi.h describes the door. */
#ifndef SHMGC_PRIVATE_DOOR_H
#define SHMGC_PRIVATE_DOOR_H

#include <stdint.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

/* Fills in @address, and returns its length. It is safe in a signal handler. */
static inline socklen_t door_address(struct sockaddr_un *address,
				     uint64_t number)
{
	char *at;

	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	at = stpcpy(address->sun_path + 1, "shmgcd.");
	for (int shift = 60; shift >= 0; shift -= 4)
		*at++ = "0123456789abcdef"[number >> shift & 15];
	return at - (char *)address;
}

#endif
