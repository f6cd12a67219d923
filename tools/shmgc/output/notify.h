/* SPDX-License-Identifier: MIT */
/* Telling a service manager how things stand, as sd_notify(3) does. shmgcd uses this too. */
#ifndef OUTPUT_NOTIFY_H
#define OUTPUT_NOTIFY_H

#define NOTIFY_VARIABLE "NOTIFY_SOCKET"
#define NOTIFY_READY "READY=1"
#define NOTIFY_MAX 1024 /* the bytes of a message, with its NUL */

/* Reads the manager's address from the environment, which may then change. */
void notify_init(void);
/* Sends lines such as "READY=1". Without a manager, it does nothing. */
void notify(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
