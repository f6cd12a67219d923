/* SPDX-License-Identifier: GPL-2.0 */
/* What the fuzzers share, beyond the mock host: their input, and saving the heap. */
#ifndef FUZZ_H
#define FUZZ_H

#include <stdint.h>

#include "client.h"
#include "snapshot/parse.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* input.c */
void input_begin(const uint8_t *data, size_t size);
bool input_is_left(void);
/* Returns the next @bytes of the input as a number. Past its end, it reads as zeros. */
u64 take(size_t bytes);
/* Returns the name of the policy that the next byte picks. */
const char *take_policy(void);

/* save.c */

/*
 * Takes a snapshot, which must parse whatever state the heap is in. The result lasts
 * until the next call, and is NULL if the save failed.
 */
const struct snapshot *fuzz_save(void);
void fuzz_census(void);

#endif
