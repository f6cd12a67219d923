/* SPDX-License-Identifier: MIT */
/* What the benchmark's programs share. Each prints lines of "name value". */
#ifndef BENCH_H
#define BENCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "arch/x86/processor.h"

#ifdef __cplusplus
extern "C" {
#endif

#define EXIT_NO_MEMORY 3
#define HUGE_PAGE_BYTES (2UL << 20)
#define MAX_WRITERS 2

struct job {
	size_t live_bytes;
	size_t steps; /* to take once the live data is built */
	size_t max_bytes; /* 0 for the peer's default */
	size_t writers; /* threads that each do all of the job, on their own data */
};

/*
 * The workloads. Each calls meter_steady() and meter_stop(), and returns its
 * checksum.
 */
uint64_t run_trees(const struct job *job);
uint64_t run_mixed(const struct job *job);
uint64_t run_graph(const struct job *job);
uint64_t run_cycles(const struct job *job);
uint64_t run_cache(const struct job *job);
uint64_t run_documents(const struct job *job);
uint64_t run_map(const struct job *job);
uint64_t run_index(const struct job *job);
uint64_t run_sessions(const struct job *job);
uint64_t run_queue(const struct job *job);

void peer_open(const struct job *job);
/* Returns the peak memory of the heap and of this process, in bytes. */
size_t peer_peak_bytes(void);
void peer_report(void);

__attribute__((noreturn)) void fail(const char *what);
__attribute__((noreturn)) void out_of_memory(void);
size_t parse_size(const char *text);
uint64_t now_ns(void);
void report(const char *name, uint64_t value);
uint64_t status_field(const char *path, const char *name);
size_t private_bytes(void);
size_t peak_rss_bytes(void);
void report_huge_pages(void);

/*
 * The meter. A workload is a series of small steps, and all that is done while
 * it runs is to note the time stamp counter after each.
 */
struct meter {
	uint64_t *stamps;
	size_t count; /* of stamps, which is one more than of steps */
	size_t first_steady_step;
	uint64_t start_ns, steady_ns;
} __attribute__((aligned(128))); /* writers share no cache line */

/* Each writer has a meter. A thread uses the first unless it sets own_meter. */
extern struct meter meters[MAX_WRITERS];
extern __thread struct meter *own_meter;

static inline void meter_step(void)
{
	own_meter->stamps[own_meter->count++] = read_time_stamp();
}

void meter_init(size_t max_steps);
void meter_init_writers(size_t writers, size_t max_steps);
void meter_start(void);
void meter_steady(void);
void meter_stop(void);
size_t meter_bytes(void);
void meter_report(void);

static inline void *checked(void *object)
{
	if (__builtin_expect(!object, 0))
		out_of_memory();
	return object;
}

/* wyrand. Every peer sees the same sequence. */
static inline uint64_t next_random(uint64_t *state)
{
	__uint128_t product;

	*state += 0xa0761d6478bd642f;
	product = (__uint128_t)*state * (*state ^ 0xe7037ed1a0b428db);
	return (uint64_t)(product >> 64) ^ (uint64_t)product;
}

static inline size_t random_below(uint64_t *state, size_t limit)
{
	return ((__uint128_t)next_random(state) * limit) >> 64;
}

/* Turns serial numbers into keys that look random. No two give the same key. */
static inline uint64_t scramble(uint64_t serial)
{
	uint64_t key = serial * 0xbf58476d1ce4e5b9;

	key = (key ^ key >> 32) * 0x94d049bb133111eb;
	return key ^ key >> 29;
}

/* Adds to a checksum, in which order matters. */
static inline uint64_t fold(uint64_t sum, uint64_t value)
{
	return sum * 31 + value;
}

#ifdef __cplusplus
}
#endif

#endif
