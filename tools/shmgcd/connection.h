/* SPDX-License-Identifier: GPL-2.0 */
/* The clients' connections, and the threads that serve them. */
#ifndef SHMGCD_CONNECTION_H
#define SHMGCD_CONNECTION_H

#include "heap.h"

/* One thread serves a connection. A field that names no lock is that thread's. */
struct connection {
	struct list_head link; /* registry lock: in the table of connections */
	struct list_head
		queue_link; /* registry lock: while waiting, or once ended */
	int fd; /* constant */
	struct credentials credentials;
	u64 owner_start; /* when the process whose requests it carries began, or 0 */
	/*
	 * A brief connection serves one request or one fork, because its descriptor or its
	 * thread is borrowed from a reserve.
	 */
	bool is_brief, in_reserve;
	bool forking; /* from SHMGCD_FORK until the next request */
	/*
	 * Registry lock: the heap and the address of the object in the last reply,
	 * which the client may not have read yet. The address is 0 if there is none.
	 */
	u64 sent_heap, sent_address;
};

/* @serve answers a connection's requests until there are no more. */
int connections_init(void (*serve)(struct connection *connection));
/* Whether connection_start() may be called. Only the main loop calls these two. */
bool connections_have_room(void);
/* Serves the socket @fd, and closes it in the end. */
void connection_start(int fd);
/* Frees the ended connections whose last replies have been read. Takes the registry lock. */
void connections_sweep(void);
/* Makes the request that is being answered the last one, if the connection is brief. */
void connection_wind_down(struct connection *connection);
/* Records that the reply has an object. The caller holds the registry lock. */
void connection_note_reply(struct connection *connection,
			   const struct heap *heap, u64 address);
/* Snoops the objects in unread replies. The caller holds the registry lock. */
void snoop_unread_replies(struct heap *heap);

#endif
