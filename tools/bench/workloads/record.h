/* SPDX-License-Identifier: MIT */
/* The small objects that the map and the ordered index hold. */
#ifndef RECORD_H
#define RECORD_H

#include "peer.h"

struct record {
	uint64_t serial, version, payload[2];
};

static inline struct record *new_record(const struct shmgc_type *type,
					uint64_t serial, uint64_t version)
{
	struct record *record = (struct record *)checked(
		peer_new_plain(type, sizeof(struct record)));

	record->serial = serial;
	record->version = version;
	record->payload[0] = serial + version;
	record->payload[1] = serial ^ version;
	return record;
}

static inline uint64_t fold_record(uint64_t sum, const struct record *record)
{
	if (!record)
		fail("a record is missing");
	return fold(sum, record->serial + record->version + record->payload[1]);
}

#endif
