// SPDX-License-Identifier: GPL-2.0
/* Reading a fuzzer's input. */
#include "fuzz.h"

static const uint8_t *next, *end;

void input_begin(const uint8_t *data, size_t size)
{
	next = data;
	end = data + size;
}

bool input_is_left(void)
{
	return next != end;
}

u64 take(size_t bytes)
{
	u64 value = 0;

	bytes = min_t(size_t, bytes, end - next);
	memcpy(&value, next, bytes);
	next += bytes;
	return value;
}

const char *take_policy(void)
{
	static const char *const policies[] = {
		"generational", "rc",	    "all-rc", "recycler",
		"trace",	"young-rc", "mcgc",
	};

	return policies[take(1) % ARRAY_SIZE(policies)];
}
