/* SPDX-License-Identifier: GPL-2.0 */
/* Whose allowance of heaps a client uses. */
#ifndef SHMGCD_ALLOWANCE_H
#define SHMGCD_ALLOWANCE_H

#include <sys/socket.h>

/* Returns the user whose limits a heap that @peer creates counts against. */
uid_t user_to_charge(const struct ucred *peer);

#endif
