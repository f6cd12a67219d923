/* SPDX-License-Identifier: MIT */
/* The calls of peer.h, for Boost.Interprocess. */
#include <boost/interprocess/offset_ptr.hpp>

void *segment_allocate(size_t size);
void segment_deallocate(void *object);

#define PEER_COLLECTS false
#define peer_new(type, size) ((void)(type), segment_allocate(size))
#define peer_new_bytes(size) segment_allocate(size)
#define peer_new_refs(count) segment_allocate((count) * sizeof(REF(void)))
#define peer_free(object) segment_deallocate(object)
#define REF(type) boost::interprocess::offset_ptr<type>
#define load_ref(field) ((field)->get())
