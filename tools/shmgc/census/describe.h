/* SPDX-License-Identifier: MIT */
/* Holders and objects as the user names them, and as the user is shown them. */
#ifndef CENSUS_DESCRIBE_H
#define CENSUS_DESCRIBE_H

#include "census/census.h"

/* Returns the hexadecimal address in @text, or fails. */
uint64_t parse_address(const char *text);
/* Returns the node of the object that the address in @text points into, or fails. */
uint32_t find_object(const struct census *census, const char *text);

/*
 * Names @count holders, as in 'root "a" + process 12 "sh"', and adds " + more" if @more
 * is set. The text is not yet escaped, and the caller frees it.
 */
char *holders_in_words(const struct census *census, const uint32_t *holders,
		       uint32_t count, bool more);

/*
 * Says how a process refers to @target, or to any object if that is NO_NODE: those
 * of "stack", "pins" and "declared" that apply, joined by "+". Returns NULL if it does
 * not, or if @holder is no process.
 */
const char *means_of_holding(const struct census *census, uint32_t holder,
			     uint32_t target);

/* Outputs a holder's kind, name and pid, in an item that the caller has begun. */
void output_holder(const struct census *census, uint32_t node);
/* Outputs an object's address, type and size, in an item that the caller has begun. */
void output_object(const struct census *census, uint32_t node);

#endif
