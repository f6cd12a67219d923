// SPDX-License-Identifier: MIT
/* Measuring and printing text in aligned columns. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "output/array.h"
#include "output/escape.h"
#include "output/fail.h"
#include "output/table.h"

#define GAP 2
/* A wider cell does not widen its column, and shifts only the rest of its own row. */
#define MAX_WIDTH 48

struct cell {
	char *text;
	size_t column, width;
	bool right;
};

struct column {
	size_t width;
	bool right;
};

void table_add(struct table *table, char *text, bool right)
{
	size_t width = SIZE_MAX;

	if (table->count == table->capacity) {
		table->capacity = 2 * table->capacity + 16;
		table->cells = must(reallocarray(table->cells, table->capacity,
						 sizeof(*table->cells)));
	}
	fit_columns(text, &width);
	table->cells[table->count++] = (struct cell){ text, table->column++,
						      width, right };
}

void table_end_row(struct table *table)
{
	table->column = 0;
}

static void empty(struct table *table)
{
	free(table->cells);
	*table = (struct table){};
}

void table_move(struct table *to, struct table *row)
{
	size_t i;

	for (i = 0; i < row->count; i++)
		table_add(to, row->cells[i].text, row->cells[i].right);
	table_end_row(to);
	empty(row);
}

static struct column *measure(const struct table *table)
{
	struct column *columns = NEW_ARRAY(struct column, table->count);
	size_t i;

	for (i = 0; i < table->count; i++) {
		const struct cell *cell = &table->cells[i];
		struct column *column = &columns[cell->column];

		if (cell->width > column->width && cell->width <= MAX_WIDTH)
			column->width = cell->width;
		column->right |= cell->right;
	}
	return columns;
}

static void print_cell(const struct cell *cell, const struct column *column,
		       bool last, FILE *to)
{
	int spare = column->width > cell->width ? column->width - cell->width :
						  0;

	fprintf(to, "%*s%s", column->right ? spare : 0, "", cell->text);
	if (last)
		fputc('\n', to);
	else
		fprintf(to, "%*s", GAP + (column->right ? 0 : spare), "");
}

void table_print(struct table *table, FILE *to)
{
	struct column *columns = measure(table);
	size_t i;

	for (i = 0; i < table->count; i++) {
		const struct cell *cell = &table->cells[i];

		print_cell(cell, &columns[cell->column],
			   i + 1 == table->count || !cell[1].column, to);
		free(cell->text);
	}
	free(columns);
	empty(table);
}
