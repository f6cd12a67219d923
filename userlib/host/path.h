/* SPDX-License-Identifier: MIT */
/* Reaching shmgcd by the path of its socket. */
#ifndef SHMGC_HOST_PATH_H
#define SHMGC_HOST_PATH_H

/*
 * Writes to @full, which has PATH_MAX bytes, a form of @path that does not depend on the
 * working directory, or else @path itself.
 */
void shmgc_impl_resolve_path(const char *path, char *full);
/* Connects to the socket at @path, which may be of any length. Returns 0 or an errno. */
int shmgc_impl_connect_path(const char *path, int *fd);

#endif
