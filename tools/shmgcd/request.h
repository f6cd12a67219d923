/* SPDX-License-Identifier: GPL-2.0 */
/* Serving a connection's requests. */
#ifndef SHMGCD_REQUEST_H
#define SHMGCD_REQUEST_H

#include "connection.h"

/* Returns when the client closes the connection or exits, or sends a malformed message. */
void serve(struct connection *connection);

#endif
