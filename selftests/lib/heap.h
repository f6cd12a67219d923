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

#include "arch/x86/wipe.h"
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

struct collector {
	const char *policy, *detector;
	bool switching; /* a thread changes the detector at random */
	bool sampled; /* the slow hosts run it too */
};

#define NR_DETECTORS 4

extern const char *const detectors[NR_DETECTORS];
/*
 * The collector that create_heap() uses. At first, $SHMGC_POLICY and
 * $SHMGC_DETECTOR.
 */
extern struct collector collector;

bool policy_is(const char *name);
bool detector_is(const char *name);

extern struct shmgc_heap *heap;
extern const struct shmgc_type *node_type;

/* Each makes a heap the current one, by setting heap and node_type. */
void use_heap(struct shmgc_heap *opened);
void create_heap(size_t max_bytes);
void open_heap(void);
/* Leaves the handle, this thread and its later ones with no restartable sequences. */
void give_up_rseq(void);

struct shmgc_layout heap_layout(void);
struct shmgc_stats heap_stats(void);
/* The process id of shmgcd's server, or 0 if the module is the host. */
pid_t shmgcd_pid(void);
/*
 * Whether the host is a module that the tests may reload, on a machine that
 * they may change. That is so in a guest.
 */
bool in_guest(void);
/* Whether this is a guest, which may be emulated, or a sanitized build. */
bool is_slow_host(void);
/* Returns @amount, or an eighth of it in a guest. */
size_t scaled(size_t amount);

/*
 * Returns a statistic's text, which is valid until the next call, or NULL if
 * there is no such heap or statistic.
 */
const char *statistic_text(const char *heap_name, const char *name);
/* Returns a numeric statistic of the heap HEAP_NAME. */
uint64_t statistic(const char *name);
void set_max_workers(unsigned int count);
/* Returns how many heaps the host has, named or not. */
int heap_count(void);

/* Collects, and returns the bytes that are left. */
uint64_t live_after_collect(void);
/* Verifies the heap. That runs exactly one collection, and not a full one. */
void check_sound(void);

struct node *new_ring(uint32_t length, uint64_t seed);
bool ring_is_whole(const struct node *head);
bool is_ring(const struct node *head, uint32_t length, uint64_t seed);

/* Allocates and drops rings, which overwrite any node that was freed early. */
void churn(size_t bytes);
void churn_whole_heap(void);
/* Allocates until @epochs more collections have started by themselves. */
void pace(unsigned int epochs);

void publish(const char *name, void *object);
void *lookup(const char *name);

/*
 * Returns an address in a form that no scan takes for a root. reveal() undoes
 * it.
 */
static inline uintptr_t hide(const void *object)
{
	return ~(uintptr_t)object;
}

static inline void *reveal(uintptr_t hidden)
{
	return (void *)~hidden;
}

/*
 * A child's exit, a changed name or an idle second soon brings a full
 * collection. A case that counts collections avoids all three with an anchored
 * heap: it has collect_when_idle off, and keeps its objects in the pinned array
 * anchors. call_and_wipe() runs a function and leaves no roots of it behind.
 */
#define ANCHORS 8

extern void **anchors;

void create_anchored_heap(size_t max_bytes);
void call_and_wipe(void (*function)(void));
/* Returns the live bytes, without the anchors and the ballast. */
uint64_t anchored_bytes(void);
/*
 * Adds ballast that makes any policy look for old garbage by itself, once. The
 * heap must be nearly empty. That work has begun, or is about to, on return.
 */
void grow_old_generation(void);

/* Whether the collector stays asleep for the next @ms. Returns early if it wakes. */
bool collector_sleeps_for(int ms);
/*
 * Grows the heap until the collector watches it, checks that it does, and waits
 * for it to go dormant. No thread may have an address in the heap on its stack.
 */
void watch_until_dormant(void);

#endif
