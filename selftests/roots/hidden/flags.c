// SPDX-License-Identifier: GPL-2.0
/* Each function here compiles differently with one of the flags that check tries. */
#include <string.h>

static inline int before_header(int x)
{
	return x * 3;
}

#include <shmgc.h>

void escape(void *pointer);

static inline int after_header(int x)
{
	return x * 5;
}

int inlining(int x)
{
	return before_header(x) + after_header(x);
}

void inline_store(struct shmgc_heap *heap, void **field)
{
	shmgc_store(heap, field, NULL);
}

int wrapping(int x)
{
	return x + 1 > x;
}

int aliasing(int *number, float *fraction)
{
	*number = 1;
	*fraction = 2;
	return *number;
}

double contraction(double a, double b, double c)
{
	return a * b + c / 3 + __builtin_isnan(a);
}

void fortifying(const char *from, size_t bytes)
{
	char buffer[8];

	escape(memcpy(buffer, from, bytes));
}

void own_memset(char *to, long bytes)
{
	for (long i = 0; i < bytes; i++)
		to[i] = 0;
}
