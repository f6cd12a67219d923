/* SPDX-License-Identifier: MIT */
/* Text in aligned columns, for output.c. */
#ifndef OUTPUT_TABLE_H
#define OUTPUT_TABLE_H

#include <stdbool.h>
#include <stdio.h>

struct table {
	struct cell *cells;
	size_t count, capacity;
	size_t column; /* of the next cell */
};

/*
 * Adds a cell, and takes ownership of @text, which must be escaped already. A
 * column is aligned right if any of its cells asks for @right.
 */
void table_add(struct table *table, char *text, bool right);
void table_end_row(struct table *table);
/* Appends the cells of @row to @to as one row, and leaves @row empty. */
void table_move(struct table *to, struct table *row);
/* Prints @table, and leaves it empty. */
void table_print(struct table *table, FILE *to);

#endif
