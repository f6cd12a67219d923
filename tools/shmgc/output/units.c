// SPDX-License-Identifier: MIT
/* Parsing and formatting sizes, counts and times. */
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "output/units.h"

#define DIGITS "0123456789"

struct unit {
	const char *name;
	uint64_t worth;
};

/*
 * Each list of units ends in a NULL name. The units that are used for printing
 * come first, in ascending order.
 */
#define PRINTED_SIZES 7
static const struct unit sizes[] = { { "B", 1 },
				     { "KiB", 1ULL << 10 },
				     { "MiB", 1ULL << 20 },
				     { "GiB", 1ULL << 30 },
				     { "TiB", 1ULL << 40 },
				     { "PiB", 1ULL << 50 },
				     { "EiB", 1ULL << 60 },
				     { "", 1 },
				     { "bytes", 1 },
				     { "K", 1ULL << 10 },
				     { "M", 1ULL << 20 },
				     { "G", 1ULL << 30 },
				     { "T", 1ULL << 40 },
				     { "P", 1ULL << 50 },
				     { "E", 1ULL << 60 },
				     { "Ki", 1ULL << 10 },
				     { "Mi", 1ULL << 20 },
				     { "Gi", 1ULL << 30 },
				     { "Ti", 1ULL << 40 },
				     { "Pi", 1ULL << 50 },
				     { "Ei", 1ULL << 60 },
				     { "kB", 1000 },
				     { "MB", 1000000 },
				     { "GB", 1000000000 },
				     { "TB", 1000000000000 },
				     { "PB", 1000000000000000 },
				     { "EB", 1000000000000000000 },
				     {} };

#define PRINTED_TIMES 4
static const struct unit times[] = { { "ns", 1 },
				     { "us", 1000 },
				     { "ms", 1000000 },
				     { "s", SECOND },
				     { "", SECOND },
				     { "m", 60 * SECOND },
				     { "min", 60 * SECOND },
				     { "h", 3600 * SECOND },
				     {} };

static const struct unit counts[] = { { "", 1 }, {} };

static const char *skip_space(const char *text)
{
	while (isspace((unsigned char)*text))
		text++;
	return text;
}

static const struct unit *find_unit(const struct unit *unit, const char *text)
{
	for (; unit->name; unit++) {
		size_t length = strlen(unit->name);

		if (!strncasecmp(text, unit->name, length) &&
		    !*skip_space(text + length))
			return unit;
	}
	return NULL;
}

/*
 * Returns @worth times the decimal fraction in @digits, rounded down. It is
 * exact for any number of digits.
 */
static uint64_t fraction_of(uint64_t worth, const char *digits, size_t count)
{
	uint64_t part = 0;

	while (count--)
		part = (part + (digits[count] - '0') * worth) / 10;
	return part;
}

static const char *parse(const char *text, const struct unit *units,
			 const char *nonsense, uint64_t *result)
{
	const char *digit = skip_space(text);
	const char *point = digit + strspn(digit, DIGITS);
	const char *fraction = point + (*point == '.');
	size_t places = strspn(fraction, DIGITS);
	const struct unit *unit = find_unit(units,
					    skip_space(fraction + places));
	uint64_t value = 0;
	int overflow = 0;

	if (*digit == '-')
		return "is negative";
	if (*point == ',' && point != digit)
		return "has a comma; write digits without separators, and a fraction with a point";
	if (!unit || (point == digit && !places))
		return nonsense;
	if (unit->worth == 1 && strspn(fraction, "0") < places)
		return "is not a whole number";
	for (; digit < point; digit++)
		overflow |= __builtin_mul_overflow(value, 10, &value) ||
			    __builtin_add_overflow(value, *digit - '0', &value);
	if (overflow || __builtin_mul_overflow(value, unit->worth, &value) ||
	    __builtin_add_overflow(
		    value, fraction_of(unit->worth, fraction, places), result))
		return "is too large";
	return NULL;
}

const char *parse_size(const char *text, uint64_t *bytes)
{
	return parse(text, sizes,
		     "is not a size; write one like 4096, 512M or 1.5GiB",
		     bytes);
}

const char *parse_count(const char *text, uint64_t *count)
{
	return parse(text, counts, "is not a number", count);
}

const char *parse_duration(const char *text, uint64_t *ns)
{
	return parse(text, times,
		     "is not a time; write one like 2, 0.5s or 100ms", ns);
}

static struct figure format(uint64_t value, const struct unit *units, int count)
{
	struct figure figure;
	double scaled;
	int i = 0;

	/* A value that would round up to the next unit is given in that unit. */
	while (i + 1 < count &&
	       value >= units[i + 1].worth - units[i].worth / 2)
		i++;
	scaled = (double)value / units[i].worth;
	snprintf(figure.text, sizeof(figure.text), "%.*f%s",
		 i && scaled < 99.95, scaled, units[i].name);
	return figure;
}

struct figure format_size(uint64_t bytes)
{
	return format(bytes, sizes, PRINTED_SIZES);
}

struct figure format_duration(uint64_t ns)
{
	return format(ns, times, PRINTED_TIMES);
}

uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * SECOND + now.tv_nsec;
}

struct timespec to_timespec(uint64_t ns)
{
	return (struct timespec){ ns / SECOND, ns % SECOND };
}
