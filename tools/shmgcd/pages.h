/* SPDX-License-Identifier: GPL-2.0 */
/* Committing and decommitting the pages of a heap's file. */
#ifndef SHMGCD_PAGES_H
#define SHMGCD_PAGES_H

#include "gc/host.h"

/* Removes the pages that clients have faulted in. Only the heap's collector calls it. */
void pages_drop_strays(struct gc_host *host);

#endif
