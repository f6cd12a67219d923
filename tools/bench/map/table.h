/* SPDX-License-Identifier: MIT */
/* A map that processes share, from keys of 16 bytes to numbers above 0. */
#ifndef BENCH_TABLE_H
#define BENCH_TABLE_H

#include "bench.h"

#ifdef __cplusplus
extern "C" {
#endif

struct key {
	uint64_t words[2];
};

/* @keys may size the memory, but not the map, which must grow by itself. */
void table_open(size_t keys);
/* Returns the key's value, or 0 if the key is absent. */
uint64_t table_get(const struct key *key);
void table_put(const struct key *key, uint64_t value);
void table_remove(const struct key *key);
size_t table_count(void);
/* Ends any work that the writes so far have left to the background. */
void table_finish_work(void);
/* Reports at least used_bytes and peak_bytes. */
void table_report(void);

#ifdef __cplusplus
}
#endif

#endif
