// SPDX-License-Identifier: MIT
/*
 * Reading the list of heaps: a name on each line, and comments after "#". Nearly any
 * text is a valid name, and a misread line would leave a heap unsaved. So whatever looks
 * like other syntax is refused unless it is in quotes.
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

/* Both readers copy the name at *@at to @name, move past it, and return any fault. */
static const char *read_bare(const char **at, char *name)
{
	const char *text = *at;

	for (; *text && !blank_at(text); *name++ = *text++)
		if (iscntrl((unsigned char)*text) ||
		    starts_with(text, reserved, ARRAY_SIZE(reserved)))
			return "write one name on a line, with no pattern or setting; if this is a name, put it in straight double quotes";
	*name = 0;
	*at = text;
	return NULL;
}

static const char *read_quoted(const char **at, char *name)
{
	const char *text = *at + 1;
	char quote = **at, digits[3] = "";

	for (; *text != quote; name++) {
		if (!*text)
			return "the closing quote is missing";
		if (*text != '\\') {
			*name = *text++;
		} else if (text[1] == '\\' || text[1] == quote) {
			*name = text[1];
			text += 2;
		} else if (text[1] == 'x' && isxdigit((unsigned char)text[2]) &&
			   isxdigit((unsigned char)text[3])) {
			*name = (char)strtol(memcpy(digits, text + 2, 2), NULL,
					     16);
			text += 4;
			if (!*name)
				return "a name cannot have \\x00";
		} else {
			return "a backslash must start \\\\, \\\" or \\x and two digits";
		}
	}
	*name = 0;
	*at = text + 1;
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

static enum status read_lines(const char *path, char *text,
			      void (*visit)(const char *name))
{
	char *name = NEW_ARRAY(char, strlen(text)), *next;
	enum status status = STATUS_OK;
	const char *line, *fault;
	unsigned int number;
	size_t length;

	for (number = 1; *text; number++, text = next) {
		length = strcspn(text, "\r\n");
		next = text + length;
		next += strncmp(next, "\r\n", 2) ? !!*next : 2;
		text[length] = 0;
		line = skip_blanks(text);
		fault = read_line(line, name, visit);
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
	} else if (strlen(text) != size) {
		complain("%s is UTF-16, or not text; save the list as UTF-8",
			 path);
	} else if (size > LIST_BYTES_MAX) {
		complain("%s is too long for a list of heaps", path);
	} else {
		status = read_lines(path, text, visit);
	}
	if (file)
		fclose(file);
	free(text);
	return status;
}
