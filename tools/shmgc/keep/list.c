// SPDX-License-Identifier: MIT
/*
 * Reading the list of heaps: a name on each line, and comments after "#". Nearly any
 * text is a valid name, and a misread line would leave a heap unsaved. So whatever looks
 * like other syntax is refused unless it is in quotes, and so is what cannot be seen.
 */
#include <ctype.h>
#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/validate.h"

#include "keep/list.h"
#include "output/array.h"
#include "output/escape.h"
#include "output/fail.h"

#define LIST_BYTES_MAX (1 << 20)

/* With ASCII's: a no-break space, a zero-width one, a wide one and a byte order mark. */
static const char *const blanks[] = { " ",	"\t",	  "\f",	    "\x1a",
				      "\u00a0", "\u200b", "\u3000", "\ufeff" };
/* The last four are the curly quotes of word processors. */
static const char *const reserved[] = { ",",	  ";",	    "=",     "*",
					"?",	  "[",	    "]",     "\"",
					"'",	  "\\",	    "|",     "\u2018",
					"\u2019", "\u201c", "\u201d" };

/* Returns the length of the one of @words that @text starts with, or 0. */
static size_t starts_with(const char *text, const char *const *words,
			  size_t count)
{
	size_t i;

	for (i = 0; i < count; i++)
		if (!strncmp(text, words[i], strlen(words[i])))
			return strlen(words[i]);
	return 0;
}

static size_t blank_at(const char *text)
{
	return starts_with(text, blanks, ARRAY_SIZE(blanks));
}

static const char *skip_blanks(const char *text)
{
	while (blank_at(text))
		text += blank_at(text);
	return text;
}

/* Copies the character at *@at to *@name and moves both past it, or returns its fault. */
static const char *take_character(const char **at, char **name)
{
	size_t length = printable_length(*at);

	if (!length)
		return "this has a control character, or one that is invisible or not UTF-8; remove it or save the list as UTF-8, or write the name in double quotes as \"shmgc list\" shows it";
	*name = mempcpy(*name, *at, length);
	*at += length;
	return NULL;
}

/* Both readers copy the name at *@at to @name, move past it, and return any fault. */
static const char *read_bare(const char **at, char *name)
{
	const char *fault = NULL;

	while (!fault && **at && !blank_at(*at)) {
		if (**at == '#')
			return "put a space before a comment; if this is a name, put it in double quotes";
		if (starts_with(*at, reserved, ARRAY_SIZE(reserved)))
			return "write one name on a line, with no pattern or setting; if this is a name, put it in straight double quotes";
		fault = take_character(at, &name);
	}
	*name = 0;
	return fault;
}

/*
 * As take_character(), for the escape at *@at in a name that @quote encloses. A fault's text
 * cannot show an escape, since complain() doubles each backslash.
 */
static const char *take_escape(const char **at, char **name, char quote)
{
	const char *text = *at;
	char byte = text[1], digits[3] = "";

	if (byte == '\\' || byte == quote) {
		*at += 2;
	} else if (byte == 'x' && isxdigit((unsigned char)text[2]) &&
		   isxdigit((unsigned char)text[3])) {
		byte = (char)strtol(memcpy(digits, text + 2, 2), NULL, 16);
		*at += 4;
	} else {
		return "after a backslash, write another backslash, the quote, or x and two hexadecimal digits";
	}
	*(*name)++ = byte;
	return byte ? NULL : "a name cannot have a zero byte";
}

static const char *read_quoted(const char **at, char *name)
{
	char quote = *(*at)++;
	const char *fault;

	while (**at != quote) {
		if (!**at)
			return "the closing quote is missing";
		fault = **at == '\\' ? take_escape(at, &name, quote) :
				       take_character(at, &name);
		if (fault)
			return fault;
	}
	*name = 0;
	(*at)++;
	return NULL;
}

/* @name has as much room as @line. Returns what is wrong with the line, or NULL. */
static const char *read_line(const char *line, char *name,
			     void (*visit)(const char *name))
{
	const char *fault;

	if (!*line || *line == '#')
		return NULL;
	fault = *line == '"' || *line == '\'' ? read_quoted(&line, name) :
						read_bare(&line, name);
	if (fault)
		return fault;
	line = skip_blanks(line);
	if (*line && *line != '#')
		return "write one name on a line, in double quotes if it has a space; a comment starts with #";
	name += *name == '/' && name[1] != '/';
	if (shmgc_impl_validate_heap_name(name))
		return shmgc_last_error();
	visit(name);
	return NULL;
}

/* A NUL follows the @size bytes of @text. A crash can leave others inside, as UTF-16 does. */
static enum status read_lines(const char *path, char *text, size_t size,
			      void (*visit)(const char *name))
{
	char *name = NEW_ARRAY(char, size), *end = text + size, *stop, *next;
	enum status status = STATUS_OK;
	const char *line, *fault;
	unsigned int number;

	for (number = 1; text < end; number++, text = next) {
		for (stop = text; stop < end && *stop != '\r' && *stop != '\n';
		     stop++)
			;
		next = stop + (strncmp(stop, "\r\n", 2) ? 1 : 2);
		*stop = 0;
		line = skip_blanks(text);
		fault = text + strlen(text) < stop ?
				"this has a NUL byte; if the list is UTF-16, save it as UTF-8" :
				read_line(line, name, visit);
		if (fault) {
			complain("%s:%u: %.80s: %s", path, number, line, fault);
			status = STATUS_USAGE;
		}
	}
	free(name);
	return status;
}

enum status read_list(const char *path, void (*visit)(const char *name))
{
	char *text = NEW_ARRAY(char, LIST_BYTES_MAX + 1);
	FILE *file = fopen(path, "re");
	size_t size = file ? fread(text, 1, LIST_BYTES_MAX + 1, file) : 0;
	enum status status = STATUS_USAGE;

	if (!file || ferror(file)) {
		status = status_of(errno);
		complain("cannot read the list of heaps, %s: %m", path);
	} else if (!size) {
		/* A write to a full disk leaves such a file. */
		status = STATUS_NOT_FOUND;
		complain("%s is empty; to list no heap, leave a comment in it",
			 path);
	} else if (size > LIST_BYTES_MAX) {
		complain("%s is too long for a list of heaps", path);
	} else {
		status = read_lines(path, text, size, visit);
	}
	if (file)
		fclose(file);
	free(text);
	return status;
}
