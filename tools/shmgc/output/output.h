/* SPDX-License-Identifier: MIT */
/*
 * A command describes its result once, and it comes out for people or as one
 * JSON object:
 *
 *	output_bytes("live_bytes", n);		live_bytes  1.5GiB
 *	output_table("roots");
 *	output_item();				NAME  OBJECTS
 *	output_text("name", name);		list       12
 *	output_number("objects", 12);
 *	output_end();
 *	output_end();
 *
 * A heading is the key less any "_bytes" or "_ns". Every row of a table has the
 * same keys in the same order. What is nested in a row is for JSON alone.
 */
#ifndef OUTPUT_OUTPUT_H
#define OUTPUT_OUTPUT_H

#include <stdbool.h>
#include <stdint.h>

extern bool output_json;

/* Each table, list, item and group is closed by output_end(). */
void output_table(const char *key); /* an array, whose items are rows */
void output_list(const char *key); /* an array, whose items are paragraphs */
void output_item(void);
void output_group(const char *key); /* an object; for people, just its values */
void output_end(void);

/* Values. One with a NULL key is an element of an array, and appears only in JSON. */
void output_text(const char *key, const char *text); /* any bytes, or NULL */
void output_number(const char *key, uint64_t value);
void output_bytes(const char *key, uint64_t bytes);
void output_duration(const char *key, uint64_t ns);
void output_address(const char *key, uint64_t address); /* a string in JSON */
void output_real(const char *key, double value);
void output_bool(const char *key, bool value);
void output_null(const char *key); /* "-" for people */

/* A line for people alone, outside any table. Names in it must be escaped(). */
void output_line(const char *format, ...) __attribute__((format(printf, 1, 2)));
void output_gap(void); /* an empty line, for people alone */

/*
 * Prints all that has been output, none of which appears before this call.
 * Fails if standard output cannot be written.
 */
void output_flush(void);
/* Returns all that has been output, in place of printing it. The caller frees it. */
char *output_take(void);

#endif
