// SPDX-License-Identifier: MIT
/* Finding the closest word to a mistyped one, by edit distance. */
#include <ctype.h>
#include <string.h>
#include <sys/param.h>

#include "spelling.h"

#define LONGEST 32

/* Counts the letters to add, drop, change or swap with their neighbours. */
static size_t distance(const char *typed, size_t length, const char *word)
{
	size_t edits[LONGEST + 1][LONGEST + 1], end = strlen(word), i, j;

	for (i = 0; i <= length; i++) {
		for (j = 0; j <= end; j++) {
			size_t least = MAX(i, j);

			if (i && j) {
				least = edits[i - 1][j - 1] +
					(tolower((unsigned char)typed[i - 1]) !=
					 word[j - 1]);
				least = MIN(least, edits[i - 1][j] + 1);
				least = MIN(least, edits[i][j - 1] + 1);
			}
			if (i > 1 && j > 1 && typed[i - 1] == word[j - 2] &&
			    typed[i - 2] == word[j - 1])
				least = MIN(least, edits[i - 2][j - 2] + 1);
			edits[i][j] = least;
		}
	}
	return edits[length][end];
}

void consider(struct guess *guess, const char *word)
{
	size_t length = strlen(word), edits;
	size_t shorter = MIN(length, guess->length);

	if (MAX(length, guess->length) > LONGEST)
		return;
	edits = distance(guess->typed, guess->length, word);
	/* If one word starts with the other, they are close at any distance. */
	if (edits > (length + 1) / 3 &&
	    (shorter < 3 || strncmp(guess->typed, word, shorter) != 0))
		return;
	if (guess->best && edits >= guess->distance)
		return;
	guess->best = word;
	guess->distance = edits;
}
