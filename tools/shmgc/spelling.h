/* SPDX-License-Identifier: MIT */
/* Guessing which word was meant by one that is mistyped. */
#ifndef SPELLING_H
#define SPELLING_H

#include <stddef.h>

struct guess {
	const char *typed;
	size_t length;
	const char *best; /* NULL until a close word is found */
	size_t distance;
};

/*
 * Makes @word the best guess if it is close to what was typed, and the closest
 * yet.
 */
void consider(struct guess *guess, const char *word);

#endif
