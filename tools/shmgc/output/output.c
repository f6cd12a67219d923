// SPDX-License-Identifier: MIT
/* Building a command's output in memory, as JSON or as aligned text for people. */
#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "output/escape.h"
#include "output/fail.h"
#include "output/output.h"
#include "output/progress.h"
#include "output/table.h"
#include "output/units.h"

#define MAX_DEPTH 8

enum kind {
	OBJECT, /* its values are lines, each with a label */
	LIST,
	TABLE,
	ROW,
	HIDDEN /* inside a row */
};

struct level {
	enum kind kind;
	bool is_array;
	size_t members;
};

bool output_json;

static FILE *document;
static char *contents;
static size_t length;
static struct level levels[MAX_DEPTH], *level = levels;
/*
 * For people: the cells that wait to be aligned, and a table's first row, which
 * waits for its headings to be complete.
 */
static struct table pending, first_row;
static bool gap_due;

static FILE *stream(void)
{
	if (!document) {
		document = must(open_memstream(&contents, &length));
		if (output_json)
			fputc('{', document);
	}
	return document;
}

static FILE *after_any_gap(void)
{
	if (gap_due && ftell(stream()))
		fputc('\n', stream());
	gap_due = false;
	return stream();
}

static void print_pending(void)
{
	if (pending.count)
		table_print(&pending, after_any_gap());
}

void output_gap(void)
{
	print_pending();
	gap_due = true;
}

static void start_member(const char *key)
{
	if (level->members++ && output_json)
		fputc(',', stream());
	if (key && output_json)
		fprintf(stream(), "\"%s\":", key);
}

static void enter(const char *key, enum kind kind, bool is_array)
{
	assert(level + 1 < levels + MAX_DEPTH);
	start_member(key);
	if (level->kind >= ROW)
		kind = HIDDEN;
	*++level = (struct level){ kind, is_array, 0 };
	if (output_json)
		fputc(is_array ? '[' : '{', stream());
}

void output_table(const char *key)
{
	enter(key, TABLE, true);
	if (level->kind == TABLE)
		output_gap();
}

void output_list(const char *key)
{
	enter(key, LIST, true);
}

void output_item(void)
{
	if (level->kind == LIST)
		output_gap();
	enter(NULL, level->kind == TABLE ? ROW : OBJECT, false);
}

void output_group(const char *key)
{
	enter(key, OBJECT, false);
}

static void end_row(void)
{
	table_end_row(&pending);
	table_move(&pending, &first_row);
}

void output_end(void)
{
	assert(level > levels);
	if (output_json)
		fputc(level->is_array ? ']' : '}', stream());
	else if (level->kind == ROW)
		end_row();
	else if (level->kind == TABLE)
		output_gap();
	level--;
}

static char *label_of(const char *key)
{
	const char *unit = strrchr(key, '_') ?: "";
	char *label;

	if (strcmp(unit, "_ns") != 0)
		return must(strdup(key));
	return must(asprintf(&label, "%.*s_time", (int)(unit - key), key) < 0 ?
			    NULL :
			    label);
}

static char *heading_of(const char *key)
{
	char *heading = must(strdup(key)), *at = strrchr(heading, '_');

	if (at && (!strcmp(at, "_bytes") || !strcmp(at, "_ns")))
		*at = 0;
	for (at = heading; *at; at++)
		*at = toupper(*at);
	return heading;
}

/*
 * Adds a value for people, and takes ownership of @text. A table's headings
 * come from the keys of its first row.
 */
static void show(const char *key, char *text, bool right)
{
	if (level->kind == OBJECT) {
		table_add(&pending, label_of(key), false);
		table_add(&pending, text, false);
		table_end_row(&pending);
	} else if (level->kind != ROW) {
		free(text);
	} else if (level[-1].members == 1) {
		table_add(&pending, heading_of(key), right);
		table_add(&first_row, text, right);
	} else {
		table_add(&pending, text, right);
	}
}

static void put(const char *key, const char *as_json, const char *for_people,
		bool right)
{
	start_member(key);
	if (output_json)
		fputs(as_json, stream());
	else
		show(key, must(strdup(for_people)), right);
}

void output_null(const char *key)
{
	put(key, "null", "-", false);
}

void output_bool(const char *key, bool value)
{
	put(key, value ? "true" : "false", value ? "yes" : "no", false);
}

void output_text(const char *key, const char *text)
{
	if (!text) {
		output_null(key);
	} else if (output_json) {
		start_member(key);
		fputc('"', stream());
		put_escaped(stream(), text, FOR_JSON);
		fputc('"', stream());
	} else {
		start_member(key);
		show(key, escaped(text, FOR_TERMINAL), false);
	}
}

static struct figure decimal(uint64_t value)
{
	struct figure figure;

	snprintf(figure.text, sizeof(figure.text), "%" PRIu64, value);
	return figure;
}

void output_number(const char *key, uint64_t value)
{
	put(key, decimal(value).text, decimal(value).text, true);
}

void output_bytes(const char *key, uint64_t bytes)
{
	put(key, decimal(bytes).text, format_size(bytes).text, true);
}

void output_duration(const char *key, uint64_t ns)
{
	put(key, decimal(ns).text, format_duration(ns).text, true);
}

void output_address(const char *key, uint64_t address)
{
	char text[24];

	snprintf(text, sizeof(text), "0x%" PRIx64, address);
	output_text(key, text);
}

void output_real(const char *key, double value)
{
	char precise[32], rounded[32];

	snprintf(precise, sizeof(precise), "%.9g", value);
	snprintf(rounded, sizeof(rounded), "%.*f", value < 99.95, value);
	put(key, precise, rounded, true);
}

void output_line(const char *format, ...)
{
	va_list args;

	if (output_json)
		return;
	print_pending();
	va_start(args, format);
	vfprintf(after_any_gap(), format, args);
	va_end(args);
	fputc('\n', stream());
}

char *output_take(void)
{
	bool failed;

	assert(level == levels);
	print_pending();
	if (!document)
		return must(strdup(""));
	if (output_json)
		fputs("}\n", document);
	failed = ferror(document);
	failed |= fclose(document);
	document = NULL;
	level->members = 0;
	return must(failed ? NULL : contents);
}

void output_flush(void)
{
	char *text = output_take();

	progress_end();
	fputs(text, stdout);
	free(text);
	if (fflush(stdout) || ferror(stdout))
		fail(status_of(errno) == STATUS_NO_ROOM ? STATUS_NO_ROOM :
							  STATUS_FAILED,
		     "cannot write to standard output: %m");
}
