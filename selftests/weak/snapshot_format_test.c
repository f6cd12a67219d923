// SPDX-License-Identifier: GPL-2.0
/* The bytes of a snapshot: damaged files are refused, and version 1 never is. */
#include <fcntl.h>

#include "snapshot/checksum.h"
#include "snapshot/parse.h"
#include "kselftest_harness.h"
#include "snapshot.h"

static union {
	struct shmgc_snapshot_header header;
	char bytes[32 * KIB];
} file;
static size_t file_size;
static struct snapshot parsed;

FIXTURE(gc) {
};

/* Leaves a snapshot of the sample in @file, and its parts in @parsed. */
FIXTURE_SETUP(gc)
{
	int fd;

	make_snapshot_directory();
	create_heap(MIB);
	build_sample();
	save();
	fd = open(snapshot_path, O_RDONLY);
	file_size = read(fd, &file, sizeof(file));
	CHECK(!close(fd) && file_size < sizeof(file));
	CHECK_EQ(0, shmgc_impl_parse_snapshot(&parsed, &file, file_size));
}

FIXTURE_TEARDOWN_PARENT(gc)
{
	remove_snapshot_directory();
}

static void write_out(size_t size)
{
	int fd = open(snapshot_path, O_WRONLY);

	CHECK_EQ(size, write(fd, &file, size));
	CHECK(!ftruncate(fd, size) && !close(fd));
}

static void check_refused(size_t size, int error, const char *words)
{
	write_out(size);
	CHECK_REFUSED(!shmgc_restore(snapshot_path, RESTORED_NAME, NULL), error,
		      words);
	CHECK(strstr(shmgc_last_error(), snapshot_path));
	CHECK(!shmgc_open(RESTORED_NAME, 0, NULL) && errno == ENOENT);
	WAIT_UNTIL(heap_count() == 1);
}

static void sign(void)
{
	file.header.body_checksum = shmgc_impl_checksum(0, &file.header + 1,
							file.header.body_bytes);
	file.header.header_checksum = shmgc_impl_checksum(
		0, &file.header,
		offsetof(typeof(file.header), header_checksum));
}

/* Parses a copy in memory of its own, so that ASan sees a read beyond the end. */
static int parse_copy(typeof(shmgc_impl_parse_body) *parse, const void *bytes,
		      size_t size)
{
	void *copy = malloc(size ?: 1);
	int error;

	CHECK(copy);
	error = parse(&parsed, memcpy(copy, bytes, size), size);
	free(copy);
	return error;
}

TEST(checksum_is_crc32c)
{
	const char zeros[32] = {};

	ASSERT_EQ(0xe3069283, shmgc_impl_checksum(0, "123456789", 9));
	ASSERT_EQ(0xe3069283,
		  shmgc_impl_checksum(shmgc_impl_checksum(0, "1234", 4),
				      "56789", 5));
	ASSERT_EQ(0x8a9136aa, shmgc_impl_checksum(0, zeros, sizeof(zeros)));
}

/* Every release must restore this file, so never regenerate it. */
TEST(version_1_is_restored)
{
	use_heap(shmgc_restore("selftests/weak/data/version-1.snapshot", NULL,
			       NULL));
	check_sample();
}

TEST_F(gc, every_truncation_is_refused)
{
	for (size_t size = 0; size < file_size; size++) {
		CHECK_EQ(EBADMSG,
			 parse_copy(shmgc_impl_parse_snapshot, &file, size));
		CHECK(strstr(parsed.fault, "truncated"));
	}
	for (size_t size = 0; size < file.header.body_bytes; size++)
		CHECK_EQ(EBADMSG, parse_copy(shmgc_impl_parse_body,
					     &file.header + 1, size));
	check_refused(0, EBADMSG, "truncated");
	check_refused(20, EBADMSG, "truncated");
	check_refused(file_size - 8, EBADMSG, "lacks 8 more");
	check_refused(file_size + 8, EBADMSG, "past its end");
}

TEST_F(gc, a_flipped_bit_in_any_byte_is_refused)
{
	for (size_t i = 0; i < file_size; i++) {
		char bit = 1 << random_below(8);

		file.bytes[i] ^= bit;
		CHECK_EQ(EBADMSG,
			 shmgc_impl_parse_snapshot(&parsed, &file, file_size));
		CHECK(strstr(parsed.fault,
			     i < 8 ? "not a snapshot" : "checksum"));
		if (i == 0 || i == 12 || i == file_size - 1)
			check_refused(file_size, EBADMSG,
				      i ? "damaged" : "not a snapshot");
		file.bytes[i] ^= bit;
	}
}

TEST_F(gc, newer_version_and_other_byte_order_are_refused)
{
	file.header.version = 2;
	sign();
	check_refused(file_size, EPROTO,
		      "version 2, and this library reads up to 1");
	file.header.byte_order = __builtin_bswap32(file.header.byte_order);
	check_refused(file_size, EPROTO, "byte order");
}

/* Changes one part of the file, and gives it the checksums that it then needs. */
#define CHECK_DAMAGE(part, value, words)                      \
	do {                                                  \
		__u64 *word = (__u64 *)&(part), kept = *word; \
		*word = (value);                              \
		sign();                                       \
		check_refused(file_size, EBADMSG, words);     \
		*word = kept;                                 \
	} while (0)

static const struct shmgc_snapshot_type *type_named(const char *name)
{
	for (size_t i = 0; i < parsed.summary.nr_types; i++)
		if (!strcmp(name_of(parsed.types[i]), name))
			return parsed.types[i];
	check_failed(__FILE__, __LINE__, name);
}

static const struct shmgc_snapshot_root *root_named(const char *name)
{
	const struct shmgc_snapshot_root *root = parsed.roots;

	while (strcmp(name_of(root), name) != 0)
		root = next_root(root);
	return root;
}

TEST_F(gc, nonsense_with_good_checksums_is_refused)
{
	const struct shmgc_snapshot_summary *summary =
		(void *)(&file.header + 1);
	const struct shmgc_snapshot_type *cell = type_named("cell");
	const __u64 *blob_name = (void *)name_of(type_named("blob"));
	const __u64 end = summary->base + summary->object_bytes;
	const uint64_t *first = parsed.objects;

	CHECK_DAMAGE(summary->nr_types, SHMGC_TYPES_MAX + 1, "summary");
	CHECK_DAMAGE(summary->base, -8, "summary");
	CHECK_DAMAGE(summary->nr_objects, summary->nr_objects - 1, "disagree");
	CHECK_DAMAGE(cell->align, 3, "a type");
	CHECK_DAMAGE(fields_of(cell)->offset, 24, "a type");
	CHECK_DAMAGE(fields_of(cell)->kind, 2, "a type");
	CHECK_DAMAGE(*name_of(cell), -1, "a type");
	CHECK_DAMAGE(*name_of(cell), *blob_name, "two layouts");
	CHECK_DAMAGE(*name_of(root_named("ring")), *blob_name, "two objects");
	CHECK_DAMAGE(parsed.roots->reference, end, "a root is not");
	CHECK_DAMAGE(parsed.roots->reference, end - 1, "a root skips");
	CHECK_DAMAGE(*first, *first | SHMGC_SNAPSHOT_TYPE_MASK, "an object");
	CHECK_DAMAGE(*first, *first | 1ULL << 63, "an object");
	CHECK_DAMAGE(fields_of(cell)->offset, 0, " object");
}

TEST_F(gc, weak_field_outside_a_weak_reference_is_refused)
{
	const struct shmgc_snapshot_type *weak = type_named(SHMGC_WEAK_TYPE);
	const struct shmgc_snapshot_type *cell = type_named("cell");
	const __u64 *name = (void *)name_of(weak);

	CHECK_DAMAGE(fields_of(cell)->kind, SHMGC_SNAPSHOT_WEAK, "weak field");
	CHECK_DAMAGE(*name_of(weak), *name ^ 1, "weak field");
	CHECK_DAMAGE(weak->size, 32, "weak field");
	CHECK_DAMAGE(fields_of(weak)->offset, 0, "weak field");
	CHECK_DAMAGE(fields_of(weak)->count, 0, "weak field");
}

/* Whatever passes for a snapshot must give a sound heap. */
TEST_F_TIMEOUT(gc, random_changes_with_good_checksums, 120)
{
	const struct shmgc_options options = { .max_bytes = 16 * MIB };
	uint64_t *words = (void *)(&file.header + 1);
	int passed = 0, refused = 0;

	for (int i = 0; i < 4000; i++) {
		uint64_t *word =
			&words[random_below(file.header.body_bytes / 8)];
		uint64_t kept = *word;

		*word ^= 1ULL << random_below(i % 2 ? 12 : 64);
		if (parse_copy(shmgc_impl_parse_body, words,
			       file.header.body_bytes)) {
			refused++;
		} else if (passed++ % 100 == 0) {
			sign();
			write_out(file_size);
			heap = shmgc_restore(snapshot_path, NULL, &options);
			CHECK(heap || errno == EBADMSG);
			CHECK(!heap ||
			      (!shmgc_verify(heap) && !shmgc_close(heap)));
		}
		*word = kept;
	}
	ASSERT_GT(passed, 100);
	ASSERT_GT(refused, 100);
}

TEST_HARNESS_MAIN
