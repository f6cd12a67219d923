/* SPDX-License-Identifier: MIT */
/*
 * The build hides the library's symbols, and includes this first to exempt those of the
 * public headers. Otherwise a plug-in that links libshmgc.a would export them all, and
 * a copy of the library from another release could bind to them.
 */
#ifndef SHMGC_BASE_VISIBLE_H
#define SHMGC_BASE_VISIBLE_H

#pragma GCC visibility push(default)
#include <shmgc.h>
#pragma GCC visibility pop

#endif
