// SPDX-License-Identifier: GPL-2.0
/*
 * The input is a program for one client, parts of which run in mid-collection. If
 * the client keeps to the protocol, the heap must stay sound and lose nothing. Other
 * clients also forge ring records and all else that a process can write. The collector
 * must then neither crash, hang nor leak, but the heap may be damaged.
 */
#include "fuzz.h"
#include "gc/alloc/restock.h"
#include "gc/alloc/shelf.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/pace/ticket.h"
#include "gc/policy/policy.h"
#include "gc/roots/pins.h"
#include "gc/roots/stack.h"
#include "gc/roots/poll.h"
#include "gc/roots/temp.h"
#include "gc/space/object.h"
#include "gc/space/pages.h"
#include "gc/space/type.h"
#include "gc/view/ring.h"
#include "gc/weak/calls.h"

#define NR_LOCALS 4
#define MAX_STEPS 200

enum {
	TYPE_NODE = SHMGC_TYPE_REFS + 1,
	TYPE_WEAK,
	NR_TYPES
};

/*
 * The operands of one step of the program. While a step waits for the collector, scan()
 * keeps @first and @second alive.
 */
struct step {
	u64 *local; /* gets the result */
	u64 first, second;
};

static struct client {
	u64 locals[NR_LOCALS];
	struct step steps[2]; /* [1] is for steps in mid-collection */
	struct gc_own_roots roots;
	unsigned int taken; /* steps so far */
	unsigned int pause; /* calls of interrupt() until the next step */
	bool forges;
} client;

/* Stores through the barrier, on a CPU that the field's card picks. */
static void write_field(u64 field, u64 value)
{
	client_store(client_card_of(field) % mock_cpus, field, value);
}

/* Returns the address of an object's @word if that is a pointer field, or else 0. */
static u64 field_of(u64 address, u64 word)
{
	struct gc_object object;
	u64 offset;

	if (!gc_resolve(gc, address, &object))
		return 0;
	offset = word * 8 % object.span->shape.size;
	if (!(gc_shape_pointers(&object.span->shape, offset) & 1))
		return 0;
	return gc_address(gc, gc_start(object) + offset);
}

/* An @address of 0 leaves the local as it is, so that few locals are empty. */
static void set_local(struct step *step, u64 address)
{
	u64 start;

	REQUIRE(client.forges || !address ||
		!gc_object_start(gc, address, &start));
	*step->local = address ?: *step->local;
}

static const struct shmgc_alloc_args shapes[] = {
	{ .type = TYPE_NODE, .size = 48 },
	{ .type = TYPE_NODE, .size = 480 },
	{ .type = SHMGC_TYPE_REFS, .size = 16 },
	{ .type = SHMGC_TYPE_REFS, .size = 2064 },
	{ .type = SHMGC_TYPE_REFS, .size = SHMGC_SMALL_MAX + 16 },
	{ .type = SHMGC_TYPE_BYTES, .size = 4096 },
	{ .type = TYPE_WEAK, .size = sizeof(struct shmgc_weak) },
	/* Scanning this one takes a whole slice of a trace. */
	{ .type = TYPE_NODE, .flags = SHMGC_ALLOC_FLEX, .size = 272 << 10 },
};

static struct shmgc_alloc_args take_shape(void)
{
	u64 choice = take(1);
	struct shmgc_alloc_args args = shapes[choice % ARRAY_SIZE(shapes)];

	/* None of these shapes is both large and without fields, so all are zeroed. */
	if (choice & 0x30)
		args.flags |= SHMGC_ALLOC_OFFERS;
	if (choice & 0x40)
		args.flags |= SHMGC_ALLOC_UNZEROED;
	return args;
}

/* Allocates a cycle of objects. The one that is returned also points at step->second. */
static void allocate(struct step *step)
{
	struct shmgc_alloc_args args = take_shape();
	u64 more = take(1) % 8, object = client_alloc(&args), last = object;
	u64 slot = args.first_run >> SHMGC_RUN_SHIFT;

	set_local(step, object);
	if (!object)
		return;
	REQUIRE(client.forges || !*client_word(object + args.size - 8));
	if (!field_of(object, 0) || mock.bad_allocations)
		return;
	more = min_t(u64, more, args.first_run % BIT(SHMGC_RUN_SHIFT));
	for (; more--; last = slot, slot += args.size) {
		*client_word(slot) = 0;
		write_field(slot, object);
		write_field(last, slot);
	}
	write_field(object + 8, step->second);
}

/* Returns the first place that the shelf for @args may have. */
static struct shmgc_shelf *shelf_for(const struct shmgc_alloc_args *args)
{
	u64 key = shmgc_shelf_key(args->type, args->flags, args->size);

	return client_byte(gc->supply.shelves_offset +
			   shmgc_shelf_place(key, 0) *
				   sizeof(struct shmgc_shelf));
}

/* Only the members before the bitmap may be used, as that may be on another page. */
static struct shmgc_offer *offer_at(u32 index)
{
	return client_byte(gc->supply.offers_offset +
			   index % gc->supply.max_offers *
				   sizeof(struct shmgc_offer));
}

static void fill_words(u64 offset, u64 bytes, u8 byte)
{
	for (u64 end = offset + bytes; offset < end; offset += 8)
		memset(client_byte(round_down(offset, 8)), byte, 8);
}

/* A heap has shelves once it has granted 2 MiB, and a shelf's second refill stocks it. */
static void stock_shelf(struct shmgc_alloc_args args)
{
	struct shmgc_alloc_args garbage = { .type = SHMGC_TYPE_BYTES,
					    .flags = SHMGC_ALLOC_UNZEROED,
					    .size = 512 << 10 };

	while (gc->space.ever_granted < 2 * MIB && client_alloc(&garbage))
		gc_collect(gc, GC_YOUNG);
	args.flags |= SHMGC_ALLOC_OFFERS;
	if (client_alloc(&args))
		client_alloc(&args);
}

/*
 * Claims an offer. It takes the first object of a whole span, and leaves any other offer
 * with no stamp, as a thread that died would.
 */
static void take_offer(struct step *step)
{
	struct shmgc_alloc_args args = take_shape();
	struct shmgc_shelf *shelf = shelf_for(&args);
	struct shmgc_offer *offer;
	u64 epoch, start, bytes;

	if (!shelf->cursor || !offer_at(shelf->cursor)->next)
		stock_shelf(args);
	shelf = shelf_for(&args);
	offer = offer_at(shelf->cursor);
	if (shelf->key != shmgc_shelf_key(args.type, args.flags, args.size) ||
	    !shelf->cursor || !offer->next)
		return;
	epoch = client_control()->epoch;
	shelf->cursor = offer->next;
	start = offer->start % gc->layout.max_bytes;
	bytes = offer->bytes % MIB;
	gc_shared_supply(gc)->taken += bytes;
	if (offer->nr_free != offer->nr_slots || !(take(1) % 4))
		return;
	offer->size = args.size;
	offer->stamp = SHMGC_OFFER_STAMP(epoch);
	fill_words(gc->layout.objects + start, bytes, 0);
	fill_words(SHMGC_MARKS_OFFSET + start / GC_CARD_BYTES,
		   bytes / GC_CARD_BYTES, SHMGC_DIRTY(epoch));
	set_local(step, gc_address(gc, start));
}

static void restock(struct step *step)
{
	gc_restock_soon(gc);
}

static void store(struct step *step)
{
	u64 field = field_of(step->first, take(1));

	if (field)
		write_field(field, step->second);
}

/* Stores up to 255 references to one object, which is enough to make its count stick. */
static void store_many(struct step *step)
{
	for (u64 word = take(1); word; word--)
		if (field_of(step->first, word))
			write_field(field_of(step->first, word), step->second);
}

static void load(struct step *step)
{
	u64 field = field_of(step->second, take(1));

	set_local(step, field ? *client_word(field) : 0);
}

static void drop(struct step *step)
{
	*step->local = 0;
}

static void use_name(struct step *step)
{
	u64 choice = take(1);
	char name[] = { 'a' + choice / 2 % 4, 0 };

	set_local(step, client_root(choice % 2, name, step->second));
}

static void pin(struct step *step)
{
	if (take(1) % 2)
		gc_pin(gc, &client.roots.pins, step->first);
	else
		gc_unpin(gc, &client.roots.pins, step->first);
}

static void use_weak(struct step *step)
{
	struct shmgc_alloc_args shape = { .type = TYPE_WEAK,
					  .size = sizeof(struct shmgc_weak) };
	struct shmgc_weak_args args = { .object = step->second };
	struct gc_temp_root temp;

	if (take(1) % 2) {
		step->first = client_alloc(&shape);
		set_local(step, step->first);
	}
	args.weak = step->first;
	if (!gc_weak_set(gc, &args) || gc_weak_get(gc, &args, &temp))
		return;
	gc_temp_root_remove(gc, &temp);
	set_local(step, args.object);
}

static void use_finalization(struct step *step)
{
	struct shmgc_final_args args = { .object = step->first,
					 .type = take(1) % NR_TYPES };
	struct gc_temp_root temp;

	if (!gc_final_add(gc, &args) || gc_final_pop(gc, &args, &temp))
		return;
	gc_temp_root_remove(gc, &temp);
	set_local(step, args.object);
}

static void schedule_collection(struct step *step)
{
	gc_schedule_collection(gc, take(1) % GC_NR_GOALS);
}

static void collect(struct step *step)
{
	gc_collect(gc, take(1) % 2 ? GC_FULL : GC_YOUNG);
}

static void verify(struct step *step)
{
	REQUIRE(client_verify() != -EUCLEAN || client.forges);
}

static void save(struct step *step)
{
	if (take(1) % 2)
		fuzz_census();
	else
		fuzz_save();
}

static void switch_detector(struct step *step)
{
	gc_detector_choose(gc, gc_detector_name(take(1) % GC_NR_DETECTORS));
}

static void fail_allocations(struct step *step)
{
	mock.good_allocations = take(1);
	mock.bad_allocations = take(1) % 32;
}

/* Puts off the next steps until the collector has yielded so many times. */
static void pause_client(struct step *step)
{
	client.pause = 1 + take(1);
	mock_run();
}

static void go_quiet(struct step *step)
{
	for (u64 seconds = take(1) % 8; seconds; seconds--) {
		mock.now += NSEC_PER_SEC;
		gc_host_wake(&gc->host);
		mock_run();
	}
}

/* Returns a word to forge. Most point into the heap, or just outside it. */
static u64 take_value(void)
{
	u64 choice = take(1), local = client.locals[choice / 8 % NR_LOCALS];

	switch (choice % 8) {
	case 0:
		return 0;
	case 1:
		return take(8);
	case 2:
		return gc_address(gc, take(3));
	case 3:
		return gc_address(gc, gc_extent(gc)) + (int8_t)take(1);
	case 4:
		return local + (int8_t)take(1) * 8L;
	default:
		return local;
	}
}

static void forge_record(struct step *step)
{
	u64 choice = take(1), card = client_card_of(take_value());
	u64 words[SHMGC_CARD_WORDS], changed = take(1);

	memcpy(words, client_word(gc_address(gc, card << SHMGC_CARD_SHIFT)),
	       sizeof(words));
	for (; changed; changed &= changed - 1)
		words[__ffs(changed)] = take_value();
	if (choice & 4)
		gc_ring_overflow(gc, choice % 2);
	client_put_record(choice % 2, card, choice / 2, words);
}

static void forge_head(struct step *step)
{
	u64 choice = take(1);
	struct shmgc_ring_state *state = client_ring_state(choice % 2);

	state->head = choice & 2 ? take(8) : state->limit + (int8_t)take(1);
	if (choice & 4)
		state->limit = take(8);
}

static void forge_field(struct step *step)
{
	u64 field = take_value();

	*client_word(field) = take_value();
}

static void forge_dirty_byte(struct step *step)
{
	u64 card = client_card_of(take_value());

	*client_dirty_byte(card) = take(1);
}

static void forge_snoop(struct step *step)
{
	client_snoop(take_value());
}

/* Forges a chain of runs, which may be a loop, in a region of step->first's class. */
static void forge_run(struct step *step)
{
	u64 choice = take(1), run = step->second << SHMGC_RUN_SHIFT | take(1);
	struct shmgc_region *region;
	struct gc_object object;

	if (!gc_resolve(gc, step->first, &object) || !object.span->class)
		return;
	region = client_byte(object.span->class->regions +
			     (choice % 4 << SHMGC_BANK_SHIFT));
	region->run = choice & 4 ? take(8) : 0;
	region->next = run;
	*client_word(step->second) =
		choice & 8 ? run : take_value() << SHMGC_RUN_SHIFT | 1;
}

static void forge_cursor(struct step *step)
{
	struct shmgc_alloc_args args = take_shape();
	u64 choice = take(1), change = choice & 1 ? take(8) : (int8_t)take(1);

	shelf_for(&args)->cursor += change << (choice & 32);
}

static void forge_offer(struct step *step)
{
	u64 choice = take(1),
	    value = choice & 8 ? take(8) : take(3) << (choice & 16 ? 0 : 4);
	u64 *words = (u64 *)offer_at(take(1) % 16);

	words[choice % 8] = choice & 32 ? gc->epoch + value % 3 : value;
}

static void forge_alarm(struct step *step)
{
	gc_shared_supply(gc)->taken = take(8);
	gc_shared_supply(gc)->restock_at = take(8);
}

static void forge_control(struct step *step)
{
	u64 *word = client_byte(take(1) % 3 * 8);

	*word = take(8);
}

static void forge_shadow(struct step *step)
{
	u64 *word = client_word(take_value() - gc->layout.objects +
				gc->layout.shadow);

	*word = take(8);
}

static void forge_local(struct step *step)
{
	set_local(step, take_value());
}

static void (*const valid_steps[])(struct step *step) = {
	allocate,
	allocate,
	take_offer,
	take_offer,
	restock,
	store,
	store_many,
	load,
	drop,
	use_name,
	pin,
	use_weak,
	use_finalization,
	schedule_collection,
	collect,
	verify,
	save,
	switch_detector,
	fail_allocations,
	pause_client,
	go_quiet,
};

static void (*const forged_steps[])(struct step *step) = {
	forge_record, forge_head,   forge_field,   forge_dirty_byte,
	forge_snoop,  forge_run,    forge_control, forge_local,
	forge_shadow, forge_cursor, forge_offer,   forge_alarm,
};

static bool take_step(struct step *step)
{
	size_t kinds = ARRAY_SIZE(valid_steps) +
		       client.forges * ARRAY_SIZE(forged_steps);
	u64 kind = take(1) % kinds, operands = take(1);

	if (!input_is_left() || client.taken++ >= MAX_STEPS)
		return false;
	step->local = &client.locals[operands % NR_LOCALS];
	step->first = *step->local;
	step->second = client.locals[operands / NR_LOCALS % NR_LOCALS];
	if (kind < ARRAY_SIZE(valid_steps))
		valid_steps[kind](step);
	else
		forged_steps[kind - ARRAY_SIZE(valid_steps)](step);
	*step = (struct step){};
	return true;
}

static void interrupt(void)
{
	if (!client.pause || --client.pause)
		return;
	while (!client.pause && take_step(&client.steps[1]))
		;
}

static void scan(void)
{
	for (size_t i = 0; i < NR_LOCALS; i++) {
		gc->stacks.digest += gc_digest(client.locals[i]);
		gc_snoop(gc, client.locals[i]);
	}
	gc_snoop(gc, client.steps[0].first);
	gc_snoop(gc, client.steps[0].second);
	if (gc_census_under_way(gc))
		gc_census_process(gc, &(struct gc_scan){ .heap = gc }, 1,
				  &client.roots);
}

static void register_types(void)
{
	static const struct shmgc_field fields[] = { { 0, 2 }, { 32, 1 } };
	struct shmgc_type_args node = { .size = 48,
					.align = 8,
					.nr_fields = 2 };
	struct shmgc_type_args weak = { .size = sizeof(struct shmgc_weak),
					.align = 8 };

	REQUIRE(!gc_type_register(gc, "node", fields, &node, true));
	REQUIRE(!gc_type_register(gc, SHMGC_WEAK_TYPE, fields, &weak, true));
	REQUIRE(node.type == TYPE_NODE && weak.type == TYPE_WEAK);
}

/* Gives each local an object, or most short inputs would have nothing to work on. */
static void fill_locals(void)
{
	struct shmgc_alloc_args args = { .type = TYPE_NODE, .size = 480 };
	u64 slot;

	client.locals[0] = client_alloc(&args);
	slot = args.first_run >> SHMGC_RUN_SHIFT;
	for (size_t i = 1; i < NR_LOCALS; i++, slot += args.size) {
		client.locals[i] = slot;
		write_field(slot, client.locals[i - 1]);
	}
	REQUIRE(client_root(true, "a", client.locals[1]));
}

/*
 * Guard (no race): drain() takes no more records than it gave the ring room
 * for. Without that, a forged head hangs the collector.
 */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	u64 choice;

	input_begin(data, size);
	choice = take(1) % 16;
	client = (struct client){ .forges = choice % 4 };
	/* The client updates no shadow, so in a checked heap each store is a mistake. */
	mock_create(3 * MIB, take_policy(),
		    choice == 1 ? MOCK_CHECKED : MOCK_PLAIN);
	register_types();
	fill_locals();
	mock.scan = scan;
	mock.interrupt = interrupt;
	while (take_step(&client.steps[0]))
		;
	mock.interrupt = NULL;
	mock.bad_allocations = 0;
	REQUIRE(!gc_collect(gc, GC_FULL));
	REQUIRE(!client_verify() || client.forges);
	gc_own_roots_drop(gc, &client.roots);
	mock_destroy();
	return 0;
}
