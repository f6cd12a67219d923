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

/* Takes over @text, which is escaped. One cell can align its column @right. */
void table_add(struct table *table, char *text, bool right);
void table_end_row(struct table *table);
/* These leave the table that they read empty. */
void table_move(struct table *to, struct table *row);
void table_print(struct table *table, FILE *to);

#endif
