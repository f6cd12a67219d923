/* SPDX-License-Identifier: MIT */
/* Making a request of shmgcd. */
#ifndef SHMGC_HOST_CALL_H
#define SHMGC_HOST_CALL_H

#include "base/handle.h"
#include "host/exchange.h"

void shmgc_impl_allow_tracing(void);
bool shmgc_impl_server_is_dead(const struct heap *heap, int error);
void shmgc_impl_describe_call(struct call *call, unsigned long request,
			      void *arg);
/*
 * Makes a call, and waits out any shortage that will pass. Returns 0, and then the caller
 * must release @connection, or else an error of the connection.
 */
int shmgc_impl_call_and_keep(struct connection *connection, struct call *call);
int shmgc_impl_call_with_credentials(struct call *call);
int shmgc_impl_call_on_heap(struct heap *heap, struct call *call);
int shmgc_impl_call_heap(struct heap *heap, unsigned long request, void *arg);

#endif
