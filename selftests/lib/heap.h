/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The heap that a case works on, and structures that can tell if they are whole.
 *
 * Roots are conservative, so a case that counts live bytes leaves all pointers
 * to its children. Its own stack, which each of them inherits, stays clean.
 */
#ifndef SELFTESTS_HEAP_H
#define SELFTESTS_HEAP_H

#include <shmgc.h>

#include "process.h"

#define HEAP_NAME "test"

/* The nodes of a ring share a seed. A side ring has its complement. */
struct node {
	struct node *next;
	struct node *side;
	uint64_t seed;
	uint32_t index;
	uint32_t length;
};

#define NODES(count) ((count) * sizeof(struct node))

extern struct shmgc_heap *heap;
extern const struct shmgc_type *node_type;

/* These set the two variables above. */
void use_heap(struct shmgc_heap *opened);
void create_heap(size_t max_bytes);
void open_heap(void);

struct shmgc_layout heap_layout(void);
struct shmgc_stats heap_stats(void);
/* The process id of shmgcd's server, or 0 if the module is the host. */
pid_t shmgcd_pid(void);
/* Valid until the next call. NULL if there is no such heap or statistic. */
const char *statistic_text(const char *heap_name, const char *name);
/* One of HEAP_NAME's numbers. */
uint64_t statistic(const char *name);
/* The heaps that the host has, named or not. */
int heap_count(void);

/* Collects, and returns the bytes that are left. */
uint64_t live_after_collect(void);
void check_sound(void);

struct node *new_ring(uint32_t length, uint64_t seed);
bool ring_is_whole(const struct node *head);
bool is_ring(const struct node *head, uint32_t length, uint64_t seed);

/* Allocates and drops rings, which overwrite any node that was freed early. */
void churn(size_t bytes);
void churn_whole_heap(void);
/* Allocates until this many collections have started by themselves. */
void pace(unsigned int epochs);

void publish(const char *name, void *object);
void *lookup(const char *name);

/* An address in a form that is no root. */
static inline uintptr_t hide(const void *object)
{
	return ~(uintptr_t)object;
}

static inline void *reveal(uintptr_t hidden)
{
	return (void *)~hidden;
}

/* Clears what finished calls have left on the stack and in scratch registers. */
void wipe_stack(void);

#endif
