/* SPDX-License-Identifier: MIT */
/* Making a request of shmgcd. */
#ifndef SHMGC_HOST_CALL_H
#define SHMGC_HOST_CALL_H

#include "base/handle.h"
#include "host/exchange.h"

pid_t shmgc_impl_allow_tracing(const struct connection *connection);
bool shmgc_impl_server_is_dead(const struct heap *heap, int error);
void shmgc_impl_describe_call(struct call *call, unsigned long request,
			      void *arg);
int shmgc_impl_call_with_credentials(struct call *call, pid_t *server);
int shmgc_impl_call_heap(struct heap *heap, unsigned long request, void *arg);

#endif
