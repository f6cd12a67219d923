/* SPDX-License-Identifier: MIT */
/* One request to shmgcd and its reply, on a connection that the caller has. */
#ifndef SHMGC_HOST_EXCHANGE_H
#define SHMGC_HOST_EXCHANGE_H

#include <sys/uio.h>

#include "base/shared.h"
#include "shmgcd_abi.h"

/* One request to shmgcd, in the parts that are sent, and its reply. */
struct call {
	struct shmgcd_request request;
	void *args;
	const char *name;
	struct iovec rest[2];
	/* The call needs a new connection, as shmgcd reads credentials only from those. */
	bool needs_credentials;
	struct shmgcd_reply reply;
	int *fd; /* for the descriptor that comes with the reply, if one does */
};

/*
 * An error of a connection which says that shmgcd has not read the request, so that it may be
 * sent again. SHMGCD_BUSY is another.
 */
#define UNSERVED EPIPE

int shmgc_impl_send_request(int fd, struct call *call);
int shmgc_impl_receive_reply(int fd, struct call *call);
int shmgc_impl_exchange(const struct connection *connection, struct call *call);

#endif
