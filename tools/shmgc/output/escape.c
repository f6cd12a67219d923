// SPDX-License-Identifier: MIT
/* Escaping names for terminals, Graphviz, JSON and Prometheus. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <wchar.h>

#include "output/array.h"
#include "output/escape.h"
#include "output/fail.h"

#define REPLACEMENT 0xfffd
#define NOT_UTF8 UINT32_MAX

/*
 * Characters that control a terminal, reorder a line, or show as blank or not
 * at all.
 */
static const struct {
	uint32_t first, last;
} unprintable[] = {
	{ 0x0000, 0x001f },   { 0x007f, 0x00a0 },   { 0x00ad, 0x00ad },
	{ 0x034f, 0x034f },   { 0x061c, 0x061c },   { 0x115f, 0x1160 },
	{ 0x1680, 0x1680 },   { 0x17b4, 0x17b5 },   { 0x180b, 0x180f },
	{ 0x2000, 0x200f },   { 0x2028, 0x202f },   { 0x205f, 0x206f },
	{ 0x2800, 0x2800 },   { 0x3000, 0x3000 },   { 0x3164, 0x3164 },
	{ 0xfdd0, 0xfdef },   { 0xfe00, 0xfe0f },   { 0xfeff, 0xfeff },
	{ 0xffa0, 0xffa0 },   { 0xfff0, 0xffff },   { 0x1bca0, 0x1bca3 },
	{ 0x1d173, 0x1d17a }, { 0xe0000, 0xe0fff },
};

struct character {
	const char *bytes;
	size_t length;
	uint32_t code;
};

/*
 * Decodes one character of UTF-8. Unlike mbrtowc(), this needs no locale, and
 * refuses codes beyond Unicode.
 */
static struct character decode(const char *text)
{
	static const uint32_t least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	const struct character invalid = { text, 1, NOT_UTF8 };
	uint32_t code = (unsigned char)*text;
	size_t length = __builtin_clz(~(code << 24)), i;

	if (!length)
		return (struct character){ text, 1, code };
	if (length == 1 || length > 4)
		return invalid;
	code &= 0x7f >> length;
	for (i = 1; i < length; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return invalid;
		code = code << 6 | (text[i] & 0x3f);
	}
	if (code < least[length] || code > 0x10ffff ||
	    (code >= 0xd800 && code <= 0xdfff))
		return invalid;
	return (struct character){ text, length, code };
}

static bool is_printable(uint32_t code)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(unprintable); i++)
		if (code >= unprintable[i].first && code <= unprintable[i].last)
			return false;
	return code != NOT_UTF8;
}

size_t printable_length(const char *text)
{
	struct character c = decode(text);

	return is_printable(c.code) ? c.length : 0;
}

/*
 * A space at either end of a name, or after another space, could be taken for
 * the gap between columns.
 */
static bool is_stray_space(const char *text, const char *at)
{
	return *at == ' ' && (at == text || !at[1] || at[-1] == ' ');
}

static void put_bytes(FILE *to, const char *prefix, struct character c)
{
	size_t i;

	for (i = 0; i < c.length; i++)
		fprintf(to, "%s%02x", prefix, (unsigned char)c.bytes[i]);
}

static void put_visible(FILE *to, struct character c, bool stray, bool dot)
{
	if (stray || !is_printable(c.code))
		put_bytes(to, dot ? "\\\\x" : "\\x", c);
	else if (c.code == '\\')
		fputs(dot ? "\\\\\\\\" : "\\\\", to);
	else if (dot && c.code == '"')
		fputs("\\\"", to);
	else if (dot && c.code == '&')
		fputs("&amp;", to);
	else
		fwrite(c.bytes, 1, c.length, to);
}

/*
 * A real U+FFFD is escaped as bad bytes are, so in the output it always starts
 * an escape.
 */
static void put_quoted(FILE *to, struct character c, bool json)
{
	if (c.code == '"' || c.code == '\\')
		fprintf(to, "\\%c", c.code);
	else if (c.code == '\n')
		fputs("\\n", to);
	else if (is_printable(c.code))
		fwrite(c.bytes, 1, c.length, to);
	else if (!json || c.code == NOT_UTF8 || c.code == REPLACEMENT)
		put_bytes(to, "\xef\xbf\xbd", c);
	else if (c.code <= 0xffff)
		fprintf(to, "\\u%04x", c.code);
	else
		fprintf(to, "\\u%04x\\u%04x", 0xd800 | (c.code - 0x10000) >> 10,
			0xdc00 | (c.code & 0x3ff));
}

void put_escaped(FILE *to, const char *text, enum form form)
{
	struct character c;
	const char *at;

	for (at = text; *at; at += c.length) {
		c = decode(at);
		if (form == FOR_TERMINAL || form == FOR_DOT)
			put_visible(to, c, is_stray_space(text, at),
				    form == FOR_DOT);
		else
			put_quoted(to, c, form == FOR_JSON);
	}
}

char *escaped(const char *text, enum form form)
{
	char *result = NULL;
	size_t size;
	FILE *to = must(open_memstream(&result, &size));

	put_escaped(to, text, form);
	return must(fclose(to) ? NULL : result);
}

size_t fit_columns(const char *text, size_t *columns)
{
	size_t room = *columns, bytes, width;
	struct character c;

	*columns = 0;
	for (bytes = 0; text[bytes]; bytes += c.length) {
		c = decode(text + bytes);
		width = abs(wcwidth(c.code));
		if (width > room - *columns)
			break;
		*columns += width;
	}
	return bytes;
}
