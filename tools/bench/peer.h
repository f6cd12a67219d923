/* SPDX-License-Identifier: MIT */
/*
 * The workloads are compiled once for each peer, with PEER naming its header.
 * That defines, as macros or inline functions:
 *
 *   PEER_COLLECTS		false if garbage is freed by hand
 *   peer_new(type, size)	an object with pointers
 *   peer_new_bytes(size)	one without
 *   peer_new_refs(count)	an array of pointers
 *   peer_grow_bytes(old, used, size)	as realloc, of which @used bytes matter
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

#ifndef peer_move_refs
#define peer_move_refs(to, from, count) \
	memmove(to, from, (count) * sizeof(void *))
#endif

/* A struct without pointers. */
#ifndef peer_new_plain
#define peer_new_plain(type, size) peer_new(type, size)
#endif

/*
 * The header with the map workload's struct map, map_init, map_get, map_put and
 * map_remove. A map frees the records that it drops. The default one needs
 * peer_new_zeroed(size), for zeroed memory that may hold pointers.
 */
#ifndef PEER_MAP
#define PEER_MAP "peers/private_map.h"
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

#define init_refs(array, count)                               \
	do {                                                  \
		for (size_t each = 0; each < (count); each++) \
			init_ref(&(array)[each]);             \
	} while (0)

#endif
