/* SPDX-License-Identifier: GPL-2.0 */
/* Serving a connection's requests. */
#ifndef SHMGCD_REQUEST_H
#define SHMGCD_REQUEST_H

/*
 * The thread of a struct connection. It ends the connection when the client closes
 * it or exits, or sends a malformed message.
 */
void *serve(void *connection);

#endif
