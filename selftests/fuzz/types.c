// SPDX-License-Identifier: GPL-2.0
/*
 * The input is a type description, notes, and the shape of one object. The collector
 * must accept just what the ABI allows, and then follow just the words that it names.
 */
#include "fuzz.h"
#include "gc/pace/ticket.h"
#include "gc/space/type.h"

#define MAX_FIELDS 8
#define MAX_BYTES MIB
#define NR_PROBES 16
#define TARGET_BYTES SHMGC_SMALL_MAX

static struct shmgc_field fields[MAX_FIELDS];
static struct shmgc_type_args type;
static u32 version;

/* Returns a small multiple of @unit, or less often a number near 2^n, or any. */
static u64 take_number(u64 unit)
{
	u64 choice = take(1), power;

	if (choice < 224)
		return choice * unit;
	if (choice >= 248)
		return take(8);
	power = BIT_ULL(take(1) % 64);
	return power + (int8_t)take(1);
}

static void take_type(void)
{
	u64 offset = 0, align = take(1);

	type = (struct shmgc_type_args){
		.size = take_number(16),
		.align = align < 224 ? BIT(align % 32) : take(4),
		.nr_fields = take(1) % (MAX_FIELDS + 1),
	};
	for (u32 i = 0; i < type.nr_fields; i++) {
		fields[i].offset = offset + take_number(8);
		fields[i].count = take_number(1);
		offset = fields[i].offset + fields[i].count * 8;
	}
}

/* Restates the ABI's rules for a type, in arithmetic that cannot overflow. */
static bool is_allowed(void)
{
	__int128 end = -1;

	if (__builtin_popcount(type.align) != 1 ||
	    type.align > SHMGC_ALIGN_MAX || type.size > SHMGC_BYTES_MAX ||
	    type.size % type.align)
		return false;
	for (u32 i = 0; i < type.nr_fields; i++) {
		if (fields[i].offset <= end ||
		    (fields[i].offset | type.size) % 8 ||
		    (i && !fields[i - 1].count))
			return false;
		end = fields[i].offset + (__int128)fields[i].count * 8;
	}
	return end <= type.size;
}

/* Restates which words of an object the ABI makes pointer fields. */
static bool is_pointer(u64 offset, bool flex)
{
	if (type.nr_fields && fields[type.nr_fields - 1].count && !flex)
		offset %= type.size;
	for (u32 i = 0; i < type.nr_fields; i++)
		if (offset >= fields[i].offset &&
		    (!fields[i].count ||
		     (offset - fields[i].offset) / 8 < fields[i].count))
			return true;
	return false;
}

static int register_type(const char *name, bool may_add)
{
	struct shmgc_field *exact = calloc(type.nr_fields, sizeof(*exact));
	struct shmgc_declare_args args = { .type = type, .version = version };
	int err;

	memcpy(exact, fields, type.nr_fields * sizeof(*exact));
	err = gc_type_declare(gc, name, exact, &args, may_add);
	type.type = args.type.type;
	free(exact);
	return err;
}

/* Registers the same layout as a note about any type, which may not exist. */
static void add_note(void)
{
	static const char *const formats[] = { SHMGC_NOTE_VERSION,
					       SHMGC_NOTE_UNIONS,
					       SHMGC_NOTE_ALIAS "alias" };
	struct shmgc_type_args args = type;
	const char *format = formats[take(1) % ARRAY_SIZE(formats)];
	char name[32];
	size_t length = snprintf(name, sizeof(name), format, (u32)take(1) % 8);
	u64 flaw = take(1);
	int err;

	if (flaw >= 224)
		name[flaw % length] = take(1) ?: ' ';
	err = gc_type_register(gc, name, fields, &args, true);
	REQUIRE(!err || err == -EEXIST);
}

static void add_notes(void)
{
	struct shmgc_type_args args = type;
	int err;

	for (u64 count = take(1) % 4; count; count--)
		add_note();
	err = gc_type_register(gc, "alias", fields, &args, false);
	REQUIRE(!err || err == -EEXIST || err == -EACCES);
}

/* Points some of @parent's words at new objects. Returns how many must survive. */
static u64 probe(const struct shmgc_alloc_args *parent)
{
	u64 kept = 0;

	for (int i = 0; i < NR_PROBES && input_is_left(); i++) {
		struct shmgc_alloc_args args = { .type = SHMGC_TYPE_BYTES,
						 .size = TARGET_BYTES };
		u64 offset = take(2) * 8 % parent->size;
		u64 *word = client_word(parent->object + offset);

		if (*word)
			continue;
		*word = client_alloc(&args);
		REQUIRE(*word);
		kept += is_pointer(offset, parent->flags);
	}
	return kept;
}

static void use_type(void)
{
	u64 unit = max(type.align, SHMGC_GRANULE), kept;
	struct shmgc_alloc_args args = { .type = type.type,
					 .flags = take(1) % 2 };
	const struct snapshot *snapshot;

	args.size = take_number(unit);
	if (!args.size || args.size % unit ||
	    args.size > gc->layout.max_bytes) {
		REQUIRE(!client_alloc(&args));
		return;
	}
	if (args.size > MAX_BYTES)
		return;
	REQUIRE(client_alloc(&args) && !(args.object % unit));
	REQUIRE(client_root(true, "parent", args.object));
	/* The object is new until the first collection, and so needs no barrier. */
	kept = probe(&args);
	REQUIRE(!gc->epoch && !gc_collect(gc, GC_FULL) && !client_verify());
	REQUIRE(gc->stats.live_bytes == args.size + kept * TARGET_BYTES);
	snapshot = fuzz_save();
	REQUIRE(snapshot && snapshot->summary.nr_objects == 1 + kept);
}

/*
 * Guard (no race): valid_type() keeps each row of pointers inside its type.
 * Without that, the collector reads fields beyond the end of an object.
 */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const char *name;

	input_begin(data, size);
	mock_create(4 * MIB, take_policy(), MOCK_PLAIN);
	name = take(1) % 4 ? "type" : SHMGC_WEAK_TYPE;
	version = take(1) % 4 ? 0 : take(4);
	take_type();
	if (is_allowed()) {
		REQUIRE(register_type(name, false) == -EACCES);
		REQUIRE(!register_type(name, true));
		REQUIRE(!register_type(name, false));
		version ^= 1;
		REQUIRE(register_type(name, true) == -EEXIST);
		add_notes();
		use_type();
	} else {
		REQUIRE(register_type(name, true) == -EINVAL);
	}
	mock_destroy();
	return 0;
}
