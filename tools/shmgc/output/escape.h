/* SPDX-License-Identifier: MIT */
/*
 * Escaping names, which may contain any bytes but NUL. In each form they come
 * out as valid UTF-8 with nothing that a terminal would obey or hide, and no
 * two come out alike.
 */
#ifndef OUTPUT_ESCAPE_H
#define OUTPUT_ESCAPE_H

#include <stdio.h>

/* Every form but FOR_TERMINAL goes between double quotes, which the caller adds. */
enum form {
	FOR_TERMINAL, /* \\ and \xff, which printf's %b undoes */
	FOR_DOT, /* a plain label that is drawn as FOR_TERMINAL reads */
	FOR_JSON, /* exact, but a byte that is not UTF-8 is U+FFFD and "ff" */
	FOR_PROMETHEUS, /* as FOR_JSON, with unprintable characters as bad bytes */
};

/* Writes @text to a stream, escaped. */
void put_escaped(FILE *to, const char *text, enum form form);
/* Returns the escaped text, which the caller frees. */
char *escaped(const char *text, enum form form);

/* Returns the bytes of the first character, or 0 if it is unprintable or not UTF-8. */
size_t printable_length(const char *text);

/*
 * Returns how many bytes of the escaped @text fit in *@columns, and sets
 * *@columns to their width.
 */
size_t fit_columns(const char *text, size_t *columns);

#endif
