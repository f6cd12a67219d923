// SPDX-License-Identifier: GPL-2.0
/*
 * The input is a program for one client, parts of which run in mid-collection. If
 * it keeps to the protocol, the heap must stay sound and lose nothing. Otherwise it
 * also forges ring records and the rest, and the collector must only come through.
 */
#include "fuzz.h"
#include "gc/base/mapping.h"
#include "gc/base/state.h"
#include "gc/pace/ticket.h"
#include "gc/policy/policy.h"
#include "gc/roots/pins.h"
#include "gc/roots/poll.h"
#include "gc/roots/temp.h"
#include "gc/space/object.h"
#include "gc/space/pages.h"
#include "gc/space/type.h"
#include "gc/view/log.h"
#include "gc/weak/calls.h"

#define NR_LOCALS 4
#define MAX_STEPS 200

enum {
	TYPE_NODE = SHMGC_TYPE_REFS + 1,
	TYPE_WEAK,
	NR_TYPES
};

/* What a step works on. A step that waits goes on holding both objects. */
struct step {
	u64 *local;
	u64 first, second;
};

static struct client {
	u64 locals[NR_LOCALS];
	struct step steps[2]; /* the second is for those in mid-collection */
	struct gc_pins *pins;
	unsigned int taken, pause;
	bool noisy;
} client;

static struct shmgc_control *control(void)
{
	return fuzz_address(0);
}

static struct shmgc_ring_state *ring_state(u64 cpu)
{
	return fuzz_address(gc->layout.ring_states +
			    cpu * sizeof(struct shmgc_ring_state));
}

static u8 *mark_of(u64 card)
{
	return fuzz_address(SHMGC_MARKS_OFFSET + card);
}

static u64 card_of(u64 address)
{
	return gc_offset(gc, address) >> SHMGC_CARD_SHIFT;
}

static void put_record(u64 cpu, u64 card, u64 epoch, const u64 *words)
{
	u64 ring = gc->layout.rings + cpu * sizeof(struct shmgc_ring);
	u64 slot = ring_state(cpu)->head++ % SHMGC_RING_RECORDS;
	u64 *header = fuzz_address(ring + slot * 8);

	*header = card << 1 | (epoch & 1);
	memmove(fuzz_address(ring + offsetof(struct shmgc_ring, words) +
			     slot * GC_CARD_BYTES),
		words, GC_CARD_BYTES);
}

static void snoop(u64 value)
{
	u64 offset = gc_offset(gc, value), granule = offset / SHMGC_GRANULE;
	u8 *bits = fuzz_address(gc->layout.snoops + granule / 8);
	u8 *summary = fuzz_address(gc->layout.summary +
				   (offset >> SHMGC_SUMMARY_SHIFT));

	if (offset >= control()->extent)
		return;
	*bits |= 1 << granule % 8;
	*summary = 1;
}

/* The barrier. Nothing can interrupt it but while it waits for room. */
static void write_field(u64 field, u64 value)
{
	u64 card = card_of(field), cpu = card % gc_host_cpus();

	while (ring_state(cpu)->head == ring_state(cpu)->limit ||
	       !ring_state(cpu)->limit)
		if (gc_ring_overflow(gc, cpu))
			return;
	if (*mark_of(card) != SHMGC_DIRTY(control()->epoch))
		put_record(cpu, card, control()->epoch,
			   fuzz_word(round_down(field, GC_CARD_BYTES)));
	*mark_of(card) = SHMGC_DIRTY(control()->epoch);
	if (control()->snooping)
		snoop(value);
	*fuzz_word(field) = value;
}

/* The address of one of an object's words if that is a pointer, or else 0. */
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

/* A step that finds nothing leaves its local alone, so that few are empty. */
static void keep(struct step *step, u64 address)
{
	u64 start;

	REQUIRE(client.noisy || !address ||
		!gc_object_start(gc, address, &start));
	*step->local = address ?: *step->local;
}

static struct shmgc_alloc_args take_shape(void)
{
	static const struct shmgc_alloc_args shapes[] = {
		{ .type = TYPE_NODE, .size = 48 },
		{ .type = TYPE_NODE, .size = 480 },
		{ .type = SHMGC_TYPE_REFS, .size = 16 },
		{ .type = SHMGC_TYPE_REFS, .size = 2064 },
		{ .type = SHMGC_TYPE_REFS, .size = SHMGC_SMALL_MAX + 16 },
		{ .type = SHMGC_TYPE_BYTES, .size = 4096 },
		{ .type = TYPE_WEAK, .size = sizeof(struct shmgc_weak) },
		/* It takes a whole slice of a trace. */
		{ .type = TYPE_NODE,
		  .flags = SHMGC_ALLOC_FLEX,
		  .size = 272 << 10 },
	};

	return shapes[take(1) % ARRAY_SIZE(shapes)];
}

/* Makes a ring of objects, of which the first also points at the second operand. */
static void allocate(struct step *step)
{
	struct shmgc_alloc_args args = take_shape();
	u64 more = take(1) % 8, object = fuzz_alloc(&args), last = object;
	u64 slot = args.first_run >> SHMGC_RUN_SHIFT;

	keep(step, object);
	if (!object)
		return;
	REQUIRE(client.noisy || !*fuzz_word(object + args.size - 8));
	if (!field_of(object, 0) || hooks.bad_allocations)
		return;
	more = min_t(u64, more, args.first_run % BIT(SHMGC_RUN_SHIFT));
	for (; more--; last = slot, slot += args.size) {
		*fuzz_word(slot) = 0;
		write_field(slot, object);
		write_field(last, slot);
	}
	write_field(object + 8, step->second);
}

static void store(struct step *step)
{
	u64 field = field_of(step->first, take(1));

	if (field)
		write_field(field, step->second);
}

/* Enough references to make a count stick. */
static void store_many(struct step *step)
{
	for (u64 word = take(1); word; word--)
		if (field_of(step->first, word))
			write_field(field_of(step->first, word), step->second);
}

static void load(struct step *step)
{
	u64 field = field_of(step->second, take(1));

	keep(step, field ? *fuzz_word(field) : 0);
}

static void drop(struct step *step)
{
	*step->local = 0;
}

static void use_name(struct step *step)
{
	u64 choice = take(1);
	char name[] = { 'a' + choice / 2 % 4, 0 };

	keep(step, fuzz_root(choice % 2, name, step->second));
}

static void pin(struct step *step)
{
	if (take(1) % 2)
		gc_pin(gc, &client.pins, step->first);
	else
		gc_unpin(gc, &client.pins, step->first);
}

static void use_weak(struct step *step)
{
	struct shmgc_alloc_args shape = { .type = TYPE_WEAK,
					  .size = sizeof(struct shmgc_weak) };
	struct shmgc_weak_args args = { .object = step->second };
	struct gc_temp_root hold;

	if (take(1) % 2) {
		step->first = fuzz_alloc(&shape);
		keep(step, step->first);
	}
	args.weak = step->first;
	if (!gc_weak_set(gc, &args) || gc_weak_get(gc, &args, &hold))
		return;
	gc_temp_root_remove(gc, &hold);
	keep(step, args.object);
}

static void use_finalization(struct step *step)
{
	struct shmgc_final_args args = { .object = step->first,
					 .type = take(1) % NR_TYPES };
	struct gc_temp_root hold;

	if (!gc_final_add(gc, &args) || gc_final_pop(gc, &args, &hold))
		return;
	gc_temp_root_remove(gc, &hold);
	keep(step, args.object);
}

static void request(struct step *step)
{
	gc_schedule_collection(gc, take(1) % GC_NR_GOALS);
}

static void collect(struct step *step)
{
	gc_collect(gc, take(1) % 2 ? GC_FULL : GC_YOUNG);
}

static void verify(struct step *step)
{
	REQUIRE(fuzz_verify() != -EUCLEAN || client.noisy);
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

static void run_short(struct step *step)
{
	hooks.good_allocations = take(1);
	hooks.bad_allocations = take(1) % 32;
}

/* The next steps come this far into what the collector does next. */
static void pause_client(struct step *step)
{
	client.pause = 1 + take(1);
	fuzz_run();
}

static void go_quiet(struct step *step)
{
	for (u64 seconds = take(1) % 8; seconds; seconds--)
		fuzz_sleep(NSEC_PER_SEC);
}

/* Mostly something that the collector will take for a pointer. */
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
	u64 choice = take(1), card = card_of(take_value());
	u64 words[SHMGC_CARD_WORDS], changed = take(1);

	memcpy(words, fuzz_word(gc_address(gc, card << SHMGC_CARD_SHIFT)),
	       sizeof(words));
	for (; changed; changed &= changed - 1)
		words[__ffs(changed)] = take_value();
	if (choice & 4)
		gc_ring_overflow(gc, choice % 2);
	put_record(choice % 2, card, choice / 2, words);
}

static void forge_head(struct step *step)
{
	u64 choice = take(1);
	struct shmgc_ring_state *state = ring_state(choice % 2);

	state->head = choice & 2 ? take(8) : state->limit + (int8_t)take(1);
	if (choice & 4)
		state->limit = take(8);
}

static void forge_field(struct step *step)
{
	u64 field = take_value();

	*fuzz_word(field) = take_value();
}

static void forge_mark(struct step *step)
{
	u64 card = card_of(take_value());

	*mark_of(card) = take(1);
}

static void forge_snoop(struct step *step)
{
	snoop(take_value());
}

/* A chain of runs in a region of the object's class. It may lead back to itself. */
static void forge_run(struct step *step)
{
	u64 choice = take(1), run = step->second << SHMGC_RUN_SHIFT | take(1);
	struct shmgc_region *region;
	struct gc_object object;

	if (!gc_resolve(gc, step->first, &object) || !object.span->class)
		return;
	region = fuzz_address(object.span->class->regions +
			      (choice % 4 << SHMGC_BANK_SHIFT));
	region->run = choice & 4 ? take(8) : 0;
	region->next = run;
	*fuzz_word(step->second) = choice & 8 ?
					   run :
					   take_value() << SHMGC_RUN_SHIFT | 1;
}

static void forge_control(struct step *step)
{
	u64 *word = fuzz_address(take(1) % 3 * 8);

	*word = take(8);
}

static void forge_shadow(struct step *step)
{
	u64 *word = fuzz_word(take_value() - gc->layout.objects +
			      gc->layout.shadow);

	*word = take(8);
}

static void forge_local(struct step *step)
{
	keep(step, take_value());
}

static void (*const lawful[])(struct step *step) = {
	allocate,  allocate,	 store,	   store_many, load,
	drop,	   use_name,	 pin,	   use_weak,   use_finalization,
	request,   collect,	 verify,   save,       switch_detector,
	run_short, pause_client, go_quiet,
};

static void (*const forged[])(struct step *step) = {
	forge_record, forge_head,    forge_field, forge_mark,	forge_snoop,
	forge_run,    forge_control, forge_local, forge_shadow,
};

static bool take_step(struct step *step)
{
	size_t kinds = ARRAY_SIZE(lawful) + client.noisy * ARRAY_SIZE(forged);
	u64 kind = take(1) % kinds, operands = take(1);

	if (!input_is_left() || client.taken++ >= MAX_STEPS)
		return false;
	step->local = &client.locals[operands % NR_LOCALS];
	step->first = *step->local;
	step->second = client.locals[operands / NR_LOCALS % NR_LOCALS];
	if (kind < ARRAY_SIZE(lawful))
		lawful[kind](step);
	else
		forged[kind - ARRAY_SIZE(lawful)](step);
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
		gc_census_process(gc, 1, &client.pins);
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

/* Without this, most short inputs would have nothing to work on. */
static void fill_locals(void)
{
	struct shmgc_alloc_args args = { .type = TYPE_NODE, .size = 480 };
	u64 slot;

	client.locals[0] = fuzz_alloc(&args);
	slot = args.first_run >> SHMGC_RUN_SHIFT;
	for (size_t i = 1; i < NR_LOCALS; i++, slot += args.size) {
		client.locals[i] = slot;
		write_field(slot, client.locals[i - 1]);
	}
	REQUIRE(fuzz_root(true, "a", client.locals[1]));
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
	client = (struct client){ .noisy = choice % 4 };
	/* The client keeps no shadow, so there each of its stores is a mistake. */
	fuzz_create(3 * MIB, take_policy(),
		    choice == 1 ? FUZZ_CHECKED : FUZZ_PLAIN);
	register_types();
	fill_locals();
	hooks.scan = scan;
	hooks.interrupt = interrupt;
	while (take_step(&client.steps[0]))
		;
	hooks = (struct fuzz_hooks){ .scan = scan };
	REQUIRE(!gc_collect(gc, GC_FULL));
	REQUIRE(!fuzz_verify() || client.noisy);
	gc_pins_drop(gc, &client.pins);
	fuzz_destroy();
	return 0;
}
