// SPDX-License-Identifier: GPL-2.0
/* Takes a census, and checks that its records keep to their format. */
#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "census.h"
#include "noise.h"
#include "shmgc_census.h"

struct reader {
	struct census_totals *totals;
	const struct shmgc_census_span *span; /* the latest that was read */
	uint64_t start, end; /* the bounds of that span's slots */
	uint64_t field; /* the latest edge's address */
};

static void check_name(const struct shmgc_census_record *record)
{
	const char *name = (const char *)record->words;
	size_t size = record->nr_words * 8UL, length = strnlen(name, size);

	CHECK(length < size && size - length <= 8);
	while (length < size)
		CHECK(!name[length++]);
}

static void read_span(struct reader *reader,
		      const struct shmgc_census_record *record)
{
	const struct shmgc_census_span *span = (const void *)record->words;
	size_t nr_words = (span->nr_slots + 63) / 64;

	CHECK_EQ(sizeof(*span) / 8 + nr_words, record->nr_words);
	CHECK(record->address >= reader->end);
	CHECK(!(span->flags & ~SHMGC_CENSUS_GRANTED));
	reader->span = span;
	reader->start = record->address;
	reader->end = record->address + span->nr_slots * span->slot_size;
	for (size_t i = 0; i < nr_words; i++)
		reader->totals->objects +=
			__builtin_popcountll(span->objects[i]);
}

static void read_edges(struct reader *reader,
		       const struct shmgc_census_record *record)
{
	const struct shmgc_census_span *span = reader->span;

	for (size_t i = 0; i < record->nr_words; i++) {
		uint64_t word = record->words[i] >> SHMGC_CENSUS_TARGET_BITS;
		uint64_t field = record->address + word * 8, slot;

		CHECK(field >= reader->field && field >= reader->start &&
		      field < reader->end);
		reader->field = field;
		slot = (field - reader->start) / span->slot_size;
		CHECK(span->flags || span->objects[slot / 64] >> slot % 64 & 1);
	}
	reader->totals->edges += record->nr_words;
}

static void read_records(struct reader *reader, const char *at, const char *end)
{
	while (at < end) {
		const struct shmgc_census_record *record = (const void *)at;

		at = (const char *)&record->words[record->nr_words];
		CHECK(record->nr_words && at <= end);
		CHECK(record->kind && record->kind <= SHMGC_CENSUS_TYPE_UNIONS);
		reader->totals->names += record->kind == SHMGC_CENSUS_NAME;
		if (record->kind == SHMGC_CENSUS_NAME ||
		    record->kind == SHMGC_CENSUS_TYPE)
			check_name(record);
		else if (record->kind == SHMGC_CENSUS_SPAN)
			read_span(reader, record);
		else if (record->kind == SHMGC_CENSUS_EDGES)
			read_edges(reader, record);
	}
}

bool take_census(struct census_totals *totals)
{
	struct shmgc_census_args args = { .version = SHMGC_CENSUS_VERSION };
	struct stat file;
	char *records;

	errno = raw_request(SHMGC_IOC_CENSUS, &args);
	if (errno)
		return false;
	CHECK(!fstat(args.fd, &file));
	records = mmap(NULL, file.st_size, PROT_READ, MAP_SHARED, args.fd, 0);
	CHECK(records != MAP_FAILED && !close(args.fd));
	*totals = (struct census_totals){};
	read_records(&(struct reader){ .totals = totals }, records,
		     records + file.st_size);
	CHECK(!munmap(records, file.st_size));
	return true;
}
