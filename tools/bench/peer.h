/* SPDX-License-Identifier: MIT */
/*
 * The workloads are compiled once for each peer, with PEER naming its header.
 * That defines, as macros or inline functions:
 *
 *   PEER_COLLECTS		false if garbage is freed by hand
 *   peer_new(type, size)	an object with pointers
 *   peer_new_bytes(size)	one without
 *   peer_new_refs(count)	an array of pointers
 *   peer_free(object)
 *
 * It overrides the defaults below if it has its own pointers or needs layouts.
 * A collector's pointer fields start as NULL; other memory starts undefined.
 */
#ifndef PEER_H
#define PEER_H

#include "bench.h"

#include PEER

#ifndef REF
#define REF(type) __typeof__(type *)
#define load_ref(field) (*(field))
#endif

#ifndef store_ref
#define store_ref(field, value) (*(field) = (value))
#endif

#ifndef PEER_TYPE
#define PEER_TYPE(...) NULL
#endif

struct shmgc_type;

#define REFS(type) __typeof__(REF(type) *)
#define NEW(type, layout) ((type *)checked(peer_new(layout, sizeof(type))))
#define NEW_REFS(type, count) ((REFS(type))checked(peer_new_refs(count)))

/* Makes a field of a new object NULL. */
#define init_ref(field) (PEER_COLLECTS ? (void)0 : (void)store_ref(field, NULL))

#endif
