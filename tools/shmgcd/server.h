/* SPDX-License-Identifier: GPL-2.0 */
/* The main loop, and the clients' connections. */
#ifndef SHMGCD_SERVER_H
#define SHMGCD_SERVER_H

#include "heap.h"

/* One thread serves a connection. A field that names no lock is that thread's. */
struct connection {
	struct list_head link; /* registry lock: in the list of connections */
	int fd; /* constant */
	int pidfd; /* of the process whose requests it carries */
	struct credentials credentials;
	bool forking; /* from SHMGCD_FORK until the next request */
	/*
	 * Registry lock: the heap and the address of the object in the last reply,
	 * which the client may not have read yet. The address is 0 if there is none.
	 */
	u64 sent_heap, sent_address;
};

/* Starts the server's threads. server_run() will return when @wake_fd can be read. */
int server_init(int wake_fd);
/* Has server_run() accept the clients of @listener, which must not block. */
int server_admit(int listener);
/* Undoes server_admit(). The connections stay, and new clients wait in the queue. */
void server_withdraw(int listener);
/* The main loop. It may be called again after it has returned. */
void server_run(void);
/* Has the main loop call detach_exited(@pid) when @fd, a pidfd, can be read. */
int server_watch(int fd, pid_t pid);
/* Snoops the objects in unread replies. The caller holds the registry lock. */
void snoop_unread_replies(struct heap *heap);
/* Closes and frees a connection. This takes the registry lock. */
void connection_end(struct connection *connection);

#endif
