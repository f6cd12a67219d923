/* SPDX-License-Identifier: GPL-2.0 */
/* Reading a process's declared roots. gc.h has the calls that a host makes for a view. */
#ifndef SHMGC_GC_ROOTS_DECLARED_H
#define SHMGC_GC_ROOTS_DECLARED_H

#include "gc/base/state.h"

/* Snoops what is in all the declared ranges of the process that @scan is on. */
void gc_snoop_declared(struct gc_scan *scan, struct gc_own_roots *own);

#endif
