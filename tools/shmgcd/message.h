/* SPDX-License-Identifier: GPL-2.0 */
/* The messages of a connection. */
#ifndef SHMGCD_MESSAGE_H
#define SHMGCD_MESSAGE_H

#include "attach.h"
#include "connection.h"
#include "gc/gc.h"
#include "shmgcd_abi.h"

/* One request and its reply. It belongs to the connection's thread. */
struct call {
	struct connection *connection;

	/* receive_request() fills in this group. */
	struct shmgcd_request header;
	pid_t sender; /* as the kernel reports it, or 0 */
	union {
		union gc_request_args gc;
		struct shmgc_open_args open;
		struct shmgcd_stat_args stat;
		struct shmgcd_hello_args hello;
	} args; /* the reply takes these back */
	const char *name; /* in @message, or NULL if there is none */
	size_t rest_size; /* of @rest */

	struct shmgcd_reply reply;
	int fd; /* goes with the reply, unless it is negative */
	struct attachment *attachment; /* set for a request on a heap */
	struct gc_request gc;

	/* What follows the name in the message, copied so that it is aligned. */
	union {
		struct shmgc_field fields[SHMGC_FIELDS_MAX];
		char text[SHMGC_FIELDS_MAX * sizeof(struct shmgc_field)];
	} rest;
	char message[2 * PAGE_SIZE +
		     SHMGC_FIELDS_MAX * sizeof(struct shmgc_field)];
};

/* Waits for a request. False if the connection has closed, or it is malformed. */
bool receive_request(struct call *call);
/*
 * If @present, takes the string at offset *@at of call->rest, and advances *@at.
 * Returns false if that string is not a valid name.
 */
bool take_name(const struct call *call, size_t *at, bool present,
	       const char **name);
/* Sends call->reply, call->args and, after a success, call->fd. */
bool send_reply(struct call *call);

#endif
