/* SPDX-License-Identifier: MIT */
/*
 * Names hold any bytes but NUL. In each form they come out as valid UTF-8 with
 * nothing that a terminal would obey or hide, and no two come out alike.
 */
#ifndef OUTPUT_ESCAPE_H
#define OUTPUT_ESCAPE_H

#include <stdio.h>

/* All but the first are for use between double quotes, which the caller adds. */
enum form {
	FOR_TERMINAL, /* \\ and \xff, which printf's %b undoes */
	FOR_DOT, /* a plain label that is drawn as FOR_TERMINAL reads */
	FOR_JSON, /* exact, but a byte that is not UTF-8 is U+FFFD and "ff" */
	FOR_PROMETHEUS, /* likewise, and so is one that it has no escape for */
};

void put_escaped(FILE *to, const char *text, enum form form);
/* The caller frees it. */
char *escaped(const char *text, enum form form);

/* Of escaped text: how many bytes fit in *@columns, which becomes their width. */
size_t fit_columns(const char *text, size_t *columns);

#endif
