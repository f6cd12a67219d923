/* SPDX-License-Identifier: MIT */
/* The path of shmgcd's socket, and the pool of connections to it. */
#ifndef SHMGC_HOST_CONNECTION_H
#define SHMGC_HOST_CONNECTION_H

#include <errno.h>
#include <stdbool.h>

#include "base/shared.h"

bool shmgc_impl_daemon_in_use(void);
bool shmgc_impl_daemon_chosen(void);
const char *shmgc_impl_daemon_path(void);
bool shmgc_impl_take_idle(struct connection *connection);
int shmgc_impl_connect(struct connection *connection);
bool shmgc_impl_pool_has_connection(void);
void shmgc_impl_release(const struct connection *connection, bool usable);
void shmgc_impl_close_idle(void);
void shmgc_impl_forget_connections(struct connection *keep);

/* Whether @error is this process's own lack of something. */
static inline bool is_shortage(int error)
{
	return error == EMFILE || error == ENFILE || error == ENOMEM;
}

#endif
