// SPDX-License-Identifier: MIT
/*
 * The name that a C++ type has in a heap when SHMGC_TYPE names it in full. Programs and
 * snapshots of all releases must agree on it, so these rules may not change.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/hash.h"
#include "heap/cxx_name.h"

#define ANONYMOUS "(anonymous namespace)::"
#define HASH_BYTES 17 /* a '#' and 16 digits */
/* libstdc++ demangles no longer name, so no other library may. */
#define DEMANGLE_MAX 1024
#define NO_MEMORY (-1) /* a status of __cxa_demangle() */

/*
 * Copies a demangled type, spaced as "box<box<node *>>" whichever demangler made it, and
 * without anonymous namespaces. @to has room for twice @length, and a NUL.
 */
static void respace(char *to, const char *from, size_t length)
{
	const char *end = from + length;
	char last = ' ';

	while (from < end) {
		if (!strncmp(from, ANONYMOUS, strlen(ANONYMOUS))) {
			from += strlen(ANONYMOUS);
		} else if (from[0] == ' ' && from[1] == '>') {
			from++;
		} else {
			if (strchr("*&", *from) && !strchr(" *&(:", last))
				*to++ = ' ';
			last = *from++;
			*to++ = last;
		}
	}
	*to = 0;
}

/* A name that is too long keeps its start, and ends in a hash of the whole. */
static void shorten(char *name, const char *whole)
{
	size_t length = strlen(whole), kept = SHMGC_NAME_MAX - HASH_BYTES;

	if (length <= SHMGC_NAME_MAX) {
		memcpy(name, whole, length + 1);
		return;
	}
	/* The cut must not split a character of UTF-8. */
	while (kept && (whole[kept] & 0xc0) == 0x80)
		kept--;
	memcpy(name, whole, kept);
	snprintf(name + kept, HASH_BYTES + 1, "#%016" PRIx64,
		 stable_hash(whole, length));
}

/* Makes the name from "shmgc_impl_tag<TYPE>". Returns 0 or ENOMEM. */
static int name_argument(char *name, const char *demangled)
{
	const char *type = strchr(demangled, '<') + 1;
	size_t length = strlen(type) - 1;
	char *whole = calloc(2, length + 1);

	if (!whole)
		return ENOMEM;
	respace(whole, type, length);
	shorten(name, whole);
	free(whole);
	return 0;
}

/* If the tag cannot be demangled, its mangled argument serves as the name. */
static int name_tag(char *name, const char *tag,
		    struct shmgc_impl_demangler demangler)
{
	int status = 0, error = 0;
	char *demangled = NULL;

	if (strlen(tag) <= DEMANGLE_MAX)
		demangled = demangler.demangle(tag, NULL, NULL, &status);
	if (demangled)
		error = name_argument(name, demangled);
	else if (status == NO_MEMORY)
		error = ENOMEM;
	else
		shorten(name, strchr(tag, 'I'));
	free(demangled);
	return error;
}

int shmgc_impl_cxx_name(char name[SHMGC_NAME_MAX + 1], const char *mangled,
			struct shmgc_impl_demangler demangler)
{
	/* A symbol starts with "_Z", and link-time optimization may add a ".suffix". */
	const char *start = mangled + strcspn(mangled, "0123456789");
	char *tag = strndup(start, strcspn(start, "."));
	int error = tag ? name_tag(name, tag, demangler) : ENOMEM;

	free(tag);
	return error ? shmgc_impl_fail(
			       error, "no memory to name the type; free some") :
		       0;
}
