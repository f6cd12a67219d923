// SPDX-License-Identifier: GPL-2.0
/* The C library's string and memory calls, each as the last use of its arguments. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <wchar.h>

#include <shmgc.h>

#include "corpus.h"

#define WIDE (bytes / sizeof(wchar_t))

static long byte_at(const void *found)
{
	return found ? *(const char *)found : -1;
}

static int compare_words(const void *x, const void *y)
{
	return memcmp(x, y, sizeof(long));
}

/* clang-format off */
#define CALLS(X)							\
	X(memcmp, memcmp(a, b, bytes))					\
	X(memcmp_equal, !memcmp(a, b, bytes))				\
	X(memcmp_unaligned, memcmp(a + 3, b + 3, bytes - 3))		\
	X(memcpy, !memcpy(b, a, bytes))					\
	X(memcpy_unaligned, !memcpy(b + 1, a + 5, bytes - 5))		\
	X(mempcpy, byte_at(mempcpy(b, a, bytes) - 1))			\
	X(memccpy, byte_at(memccpy(b, a, 0, bytes)))			\
	X(memmove_up, !memmove(a + 8, a, bytes - 8))			\
	X(memmove_down, !memmove(a, a + 8, bytes - 8))			\
	X(memmove_back, !memmove(a, b, bytes))				\
	X(memset, !memset(a, 1, bytes))					\
	X(memchr, byte_at(memchr(a, 0, bytes)))				\
	X(memchr_absent, byte_at(memchr(a, '!', bytes)))		\
	X(memrchr, byte_at(memrchr(a, 'A', bytes)))			\
	X(rawmemchr, byte_at(rawmemchr(a, 0)))				\
	X(memmem, byte_at(memmem(a, bytes, b + bytes - 4, 4)))		\
	X(strlen, strlen(a))						\
	X(strnlen, strnlen(a, bytes))					\
	X(strchr, byte_at(strchr(a, 'Y')))				\
	X(strchrnul, byte_at(strchrnul(a, '!')))			\
	X(strrchr, byte_at(strrchr(a, 'A')))				\
	X(strrchr_last, byte_at(strrchr(a, 'Y')))			\
	X(strcmp, strcmp(a, b))						\
	X(strcmp_unaligned, strcmp(a + 1, b + 8))			\
	X(strncmp, strncmp(a, b, bytes))				\
	X(strcasecmp, strcasecmp(a, b))					\
	X(strncasecmp, strncasecmp(a, b, bytes))			\
	X(strcoll, strcoll(a, b))					\
	X(strcpy, !strcpy(b, a))					\
	X(strcpy_unaligned, !strcpy(b + 1, a + 6))			\
	X(stpcpy, byte_at(stpcpy(b, a)))				\
	X(strncpy, !strncpy(b, a + bytes / 2, bytes))			\
	X(stpncpy, byte_at(stpncpy(b, a, bytes)))			\
	X(strcat, !strcat(memset(b + 2, 0, 1) - 2, a))			\
	X(strncat, !strncat(memset(b + 2, 0, 1) - 2, a, bytes - 8))	\
	X(strstr, byte_at(strstr(a, "Y")) + byte_at(strstr(b, b + bytes - 7))) \
	X(strspn, strspn(a, "Aabcdefg"))				\
	X(strcspn, strcspn(a, "YZ"))					\
	X(strpbrk, byte_at(strpbrk(a, "YZ")))				\
	X(wmemcmp, wmemcmp(a, b, WIDE))					\
	X(wmemchr, byte_at(wmemchr(a, 0, WIDE)))			\
	X(wmemset, !wmemset(a, 1, WIDE))				\
	X(wcslen, wcslen(a))						\
	X(wcsnlen, wcsnlen(a, WIDE))					\
	X(wcschr, byte_at(wcschr(a, 0)))				\
	X(wcsrchr, byte_at(wcsrchr(a, *(wchar_t *)a)))			\
	X(wcscmp, wcscmp(a, b))						\
	X(wcsncmp, wcsncmp(a, b, WIDE))					\
	X(wcscpy, !wcscpy(b, a))					\
	X(strsep, byte_at(strsep((char **)&a, "Y")))			\
	X(strxfrm, strxfrm(b, a, bytes))				\
	X(snprintf, snprintf(b, bytes, "%s", (char *)a))		\
	X(bsearch, byte_at(bsearch(b, a, bytes / 8, 8, compare_words)))
/* clang-format on */

#define DEFINE(name, call)                                                \
	static long call_##name(void *a, void *b __attribute__((unused)), \
				long bytes __attribute__((unused)),       \
				long first __attribute__((unused)))       \
	{                                                                 \
		return call;                                              \
	}
#define LIST(name, call) { #name, call_##name, false },

CALLS(DEFINE)

/* clang-format off */
const struct specimen libc_calls[] = { CALLS(LIST) {} };
/* clang-format on */
