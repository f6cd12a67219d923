/* SPDX-License-Identifier: GPL-2.0 */
/* What the fuzzers share: their input, and one heap with its host. */
#ifndef FUZZ_H
#define FUZZ_H

#include <stdint.h>

#include "gc/alloc/throttle.h"
#include "gc/base/state.h"
#include "gc/roots/names.h"
#include "gc/roots/temp.h"
#include "gc/verify.h"
#include "snapshot/parse.h"

#define MIB (1ULL << 20)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* input.c: past its end, the input reads as zeros. */
void input_begin(const uint8_t *data, size_t size);
bool input_is_left(void);
u64 take(size_t bytes);
/* One of the seven policies. */
const char *take_policy(void);

/* host.c */
extern struct gc_heap *gc;

/* What a fuzzer may set once it has created the heap. */
struct fuzz_hooks {
	void (*scan)(void);
	/* Called wherever another thread could make a request during a collection. */
	void (*interrupt)(void);
	/* After so many more allocations, so many fail. */
	unsigned int good_allocations, bad_allocations;
};

extern struct fuzz_hooks hooks;

enum fuzz_kind {
	FUZZ_PLAIN, /* each page is a block of its own, for ASan to guard */
	FUZZ_CHECKED, /* likewise, and the heap has a shadow */
	FUZZ_SHARED /* the library can map it */
};

void fuzz_create(u64 max_bytes, const char *policy, enum fuzz_kind kind);
void fuzz_destroy(void);
/* Lets the collector do what it has been woken for, unless it is running. */
void fuzz_run(void);
/* Moves the clock on, and lets the collector do what is due by then. */
void fuzz_sleep(u64 ns);
/* As a process would reach it. Where that would fault, this gives scratch space. */
void *fuzz_address(u64 offset);
/* Any heap must give a valid snapshot. The result lasts until the next call. */
const struct snapshot *fuzz_save(void);
void fuzz_census(void);

static inline u64 *fuzz_word(u64 address)
{
	return fuzz_address(round_down(address - gc->layout.base, 8));
}

/* Returns the new object, or 0. */
static inline u64 fuzz_alloc(struct shmgc_alloc_args *args)
{
	struct gc_temp_root hold;

	if (gc_alloc(gc, args, &hold))
		return 0;
	gc_temp_root_remove(gc, &hold);
	return args->object;
}

/* Returns what the name has afterwards, or 0. */
static inline u64 fuzz_root(bool publish, const char *name, u64 object)
{
	struct shmgc_root_args args = { .object = object };
	struct gc_temp_root hold;

	if (gc_root(gc, publish, name, &args, &hold))
		return 0;
	gc_temp_root_remove(gc, &hold);
	return args.object;
}

static inline int fuzz_verify(void)
{
	struct shmgc_verify_args args = {};
	int err = gc_verify(gc, &args);

	REQUIRE(memchr(args.fault, 0, sizeof(args.fault)));
	return err;
}

#endif
