// SPDX-License-Identifier: GPL-2.0
/* Overwrites each writable part of the current heap's mapping with nonsense. */
#include <errno.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/handle.h"
#include "base/request.h"
#include "heap/type.h"
#include "snapshot/parse.h"
#include "noise.h"
#include "offers.h"

#define NR_KNOWN 4096
#define NR_NAMES 32
#define NR_OFFERS 1024 /* that any heap has room for */
#define CARD_BYTES (1 << SHMGC_CARD_SHIFT)
#define RUN_MASK ((1 << SHMGC_RUN_SHIFT) - 1)
#define ANY_OF(array) ((array)[random_below(sizeof(array) / sizeof(*(array)))])

/* Since Linux 6.1, but not in glibc 2.36. */
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

static struct shmgc_layout layout;
static uint64_t shelves_offset, offers_offset;
static uint32_t node_id, weak_id, cpus;
static volatile uint64_t known[NR_KNOWN];
static __thread sigjmp_buf *recovery;

int raw_request(unsigned long request, void *arg)
{
	return shmgc_impl_request(heap_of(heap), request, arg);
}

static void recover(int number)
{
	if (recovery)
		siglongjmp(*recovery, 1);
	signal(number, SIG_DFL);
}

/*
 * Under the module, a page that is not committed cannot be touched. Under shmgcd, nor can
 * one beyond the last that has been, where the heap's file ends.
 */
static void despite_faults(void (*function)(uint64_t *words), uint64_t *words)
{
	sigjmp_buf here;

	if (!sigsetjmp(here, false)) {
		recovery = &here;
		function(words);
	}
	recovery = NULL;
}

static void catch_faults(void)
{
	struct sigaction action = { .sa_handler = recover,
				    .sa_flags = SA_NODEFER };

	CHECK(!sigaction(SIGSEGV, &action, NULL));
	CHECK(!sigaction(SIGBUS, &action, NULL));
}

static void *at(uint64_t offset)
{
	return address_of(heap_of(heap), offset);
}

void visit_heap_pages(void (*visit)(uint64_t *words))
{
	uint64_t size = heap_layout().objects + heap->max_bytes;

	catch_faults();
	for (uint64_t offset = 0; offset < size; offset += PAGE_BYTES)
		despite_faults(visit, at(offset));
}

void fill_page_with_noise(uint64_t *words)
{
	for (size_t i = 0; i < PAGE_BYTES / 8; i++)
		words[i] = random_bits();
}

const void *map_snapshot_body(size_t *size)
{
	struct shmgc_save_args args = { .version = SHMGC_SNAPSHOT_VERSION };
	static struct snapshot parsed;
	struct stat file;
	void *body;

	CHECK_EQ(0, raw_request(SHMGC_IOC_SAVE, &args));
	CHECK(!fstat(args.fd, &file));
	*size = file.st_size;
	body = mmap(NULL, *size, PROT_READ, MAP_SHARED, args.fd, 0);
	CHECK(body != MAP_FAILED && !close(args.fd));
	if (shmgc_impl_parse_body(&parsed, body, *size))
		check_failed(__FILE__, __LINE__, parsed.fault);
	return body;
}

static uint64_t any_object(void)
{
	return ANY_OF(known) ?: heap->objects + random_below(heap->max_bytes);
}

uint64_t noise_value(void)
{
	switch (random_below(16)) {
	case 0:
		return random_bits();
	case 1:
		return heap->objects + random_below(heap->max_bytes);
	case 2:
		return heap->objects + random_below(2) * heap->max_bytes +
		       random_below(64) - 32;
	case 3:
		return any_object() + random_below(256);
	case 4:
	case 5:
		return 0;
	default:
		return any_object();
	}
}

static uint64_t any_card(void)
{
	return (any_object() - heap->objects) / CARD_BYTES;
}

/* Noise in the snoop map can keep the heap full. */
static bool allocate(struct shmgc_alloc_args *args)
{
	int error;

	args->flags |= random_below(2) * SHMGC_ALLOC_OFFERS |
		       random_below(2) * SHMGC_ALLOC_UNZEROED;
	error = raw_request(SHMGC_IOC_ALLOC, args);
	CHECK(!error || error == ENOMEM);
	if (!error)
		ANY_OF(known) = args->object;
	return !error;
}

static void add_nodes(void)
{
	struct shmgc_alloc_args args = { .type = node_id,
					 .size = sizeof(struct node) };
	struct node *node, *slot;

	if (!allocate(&args))
		return;
	node = (void *)args.object;
	slot = (void *)(args.first_run >> SHMGC_RUN_SHIFT);
	for (size_t left = args.first_run & RUN_MASK; left--; node = slot++) {
		node->next = slot;
		node->side = (void *)noise_value();
		if (left % 16 == 0)
			ANY_OF(known) = (uintptr_t)slot;
	}
	node->next = (void *)args.object;
}

/*
 * Adds an array that points at one object many times, which makes its count
 * stick.
 */
static void add_array(void)
{
	struct shmgc_alloc_args args = { .type = SHMGC_TYPE_REFS,
					 .size = 16 << random_below(13) };
	uint64_t favourite = any_object();

	if (!allocate(&args))
		return;
	for (size_t i = 0; i < args.size / 8; i++)
		((uint64_t *)args.object)[i] = i % 2 ? favourite :
						       noise_value();
}

static void add_weak_entries(void)
{
	struct shmgc_alloc_args args = { .type = weak_id,
					 .size = sizeof(struct shmgc_weak) };
	struct shmgc_weak_args weak;
	struct shmgc_final_args final;

	if (!allocate(&args))
		return;
	weak = (struct shmgc_weak_args){ args.object, noise_value() };
	raw_request(SHMGC_IOC_WEAK_SET, &weak);
	weak.weak = noise_value();
	raw_request(SHMGC_IOC_WEAK_GET, &weak);
	final = (struct shmgc_final_args){ noise_value(), node_id, 0 };
	raw_request(SHMGC_IOC_FINAL_ADD, &final);
	CHECK_EQ(0, raw_request(SHMGC_IOC_FINAL_POP, &final));
}

static void add_name(void)
{
	char name[8];
	struct shmgc_root_args args = { .name = (uintptr_t)name,
					.object = noise_value() };

	snprintf(name, sizeof(name), "%d", (int)random_below(NR_NAMES));
	raw_request(SHMGC_IOC_PUBLISH, &args);
}

static void drain(void)
{
	CHECK_EQ(0, raw_request(SHMGC_IOC_DRAIN, (void *)random_below(cpus)));
}

static void spoil_field(void)
{
	uint64_t *card = at(layout.objects + any_card() * CARD_BYTES);

	card[random_below(SHMGC_CARD_WORDS)] = noise_value();
}

/*
 * Adds a record of either epoch to a ring. About half of its words are the
 * card's own.
 */
static void forge_record(void)
{
	size_t cpu = random_below(cpus);
	struct shmgc_ring_state *state = at(layout.ring_states);
	struct shmgc_ring *ring = at(layout.rings + cpu * sizeof(*ring));
	uint64_t card = any_card(), slot = state[cpu].head % SHMGC_RING_RECORDS;
	uint64_t *now = at(layout.objects + card * CARD_BYTES);

	ring->cards[slot] = random_below(32) ?
				    card << 1 | random_below(2) :
				    random_bits() >> random_below(64);
	for (size_t i = 0; i < SHMGC_CARD_WORDS; i++)
		ring->words[slot][i] = random_below(2) ? now[i] : noise_value();
	state[cpu].head++;
}

static void spoil_head(void)
{
	struct shmgc_ring_state *state = at(layout.ring_states);

	state += random_below(cpus);
	state->head = state->limit - random_below(2) * SHMGC_RING_RECORDS +
		      random_below(9) - 4;
}

static void spoil_dirty_byte(void)
{
	*(uint8_t *)at(SHMGC_MARKS_OFFSET + any_card()) = random_below(4);
}

static void forge_snoop(void)
{
	uint64_t offset = any_card() * CARD_BYTES;

	*(uint8_t *)at(layout.snoops + offset / SHMGC_GRANULE / 8) |=
		1 << random_below(8);
	*(uint8_t *)at(layout.summary + (offset >> SHMGC_SUMMARY_SHIFT)) = 1;
}

/* The chain of runs may lead back to itself. */
static void forge_region(void)
{
	uint64_t *regions = at(layout.regions), object = any_object() & ~7;
	uint64_t run = object << SHMGC_RUN_SHIFT | random_below(4);

	regions[random_below(PAGE_BYTES / 8)] = run;
	*(uint64_t *)object = random_below(2) ?
				      run :
				      noise_value() << SHMGC_RUN_SHIFT | 1;
}

/* Returns a place that may have the shelf of nodes, or of one of add_array()'s sizes. */
static struct shmgc_shelf *any_shelf(void)
{
	uint64_t key = random_below(2) ? node_key() :
					 refs_key(16 << random_below(13));

	return (struct shmgc_shelf *)at(shelves_offset) +
	       shmgc_shelf_place(key, 0);
}

static struct shmgc_offer *offer_at(uint32_t index)
{
	return (struct shmgc_offer *)at(offers_offset) + index % NR_OFFERS;
}

/* Claims an offer, and stamps it for about this epoch, with any size and nothing zeroed. */
static void forge_claim(void)
{
	struct shmgc_shelf *shelf = any_shelf();
	struct shmgc_offer *offer = offer_at(shelf->cursor);

	shelf->cursor = offer->next ?: shelf->cursor;
	offer->size = random_below(2) ? 16 * random_below(8 * KIB) :
					random_bits() >> random_below(64);
	offer->stamp = SHMGC_OFFER_STAMP(heap->control->epoch) +
		       random_below(3) - 1;
	ANY_OF(known) = heap->objects + offer->start % heap->max_bytes;
}

static void spoil_shelf(void)
{
	struct shmgc_shelf *shelf = any_shelf();

	shelf->cursor += (random_below(9) - 4) << 32 * random_below(2);
	if (!random_below(8))
		*shelf = (struct shmgc_shelf){ noise_value(), noise_value() };
}

static void spoil_offer(void)
{
	uint64_t *words = (uint64_t *)offer_at(random_below(64));

	words[random_below(sizeof(struct shmgc_offer) / 8)] = noise_value();
}

static void spoil_alarm(void)
{
	supply()->taken += random_bits() >> random_below(64);
	if (random_below(2))
		supply()->restock_at = noise_value();
	CHECK_EQ(0, raw_request(SHMGC_IOC_RESTOCK, NULL));
}

static void spoil_control(void)
{
	struct shmgc_control *control = at(0);

	control->epoch += random_below(3) - 1;
	control->extent = random_below(2 * heap->max_bytes);
	control->gate = random_below(4);
	control->snooping = random_below(2);
}

/* Picks a page from any part of the mapping, mostly where that part is in use. */
static uint64_t any_page(void)
{
	uint64_t object = any_card() * CARD_BYTES;
	const uint64_t offsets[] = {
		0,
		SHMGC_MARKS_OFFSET + object / CARD_BYTES,
		layout.ring_states,
		layout.rings + random_below(cpus * sizeof(struct shmgc_ring)),
		layout.regions,
		layout.summary,
		layout.snoops + object / SHMGC_GRANULE / 8,
		shelves_offset + random_below(offers_offset - shelves_offset),
		offers_offset + random_below(64 * sizeof(struct shmgc_offer)),
		layout.objects + object,
		layout.shadow ? layout.shadow + object : 0,
		random_below(layout.objects + layout.max_bytes),
	};

	return ANY_OF(offsets) & ~(PAGE_BYTES - 1ULL);
}

static void advise(void)
{
	static const int advice[] = {
		MADV_REMOVE,	     MADV_REMOVE,   MADV_DONTNEED,
		MADV_FREE,	     MADV_COLD,	    MADV_PAGEOUT,
		MADV_WILLNEED,	     MADV_HUGEPAGE, MADV_COLLAPSE,
		MADV_POPULATE_WRITE,
	};
	uint64_t start = any_page(), size = PAGE_BYTES << random_below(4);

	if (!random_below(16)) {
		start = 0;
		size = layout.objects + layout.max_bytes;
	}
	if (start + size <= layout.objects + layout.max_bytes)
		madvise(at(start), size, ANY_OF(advice));
}

static void do_something(uint64_t *unused __attribute__((unused)))
{
	static void (*const rare[])(void) = {
		add_nodes,   add_array,	  add_weak_entries, add_name,
		drain,	     spoil_head,  spoil_control,    forge_claim,
		spoil_shelf, spoil_alarm,
	};
	static void (*const common[])(void) = {
		spoil_field, forge_record, forge_record, spoil_dirty_byte,
		forge_snoop, forge_region, spoil_offer,
	};

	if (random_below(16))
		ANY_OF(common)();
	else
		ANY_OF(rare)();
}

void noise_make(enum noise noise)
{
	for (int i = 0; i < 64; i++)
		despite_faults(do_something, NULL);
	if (noise >= NOISE_UNIFORM)
		despite_faults(fill_page_with_noise, at(any_page()));
	if (noise >= NOISE_HOLES)
		advise();
}

/* Builds a graph that is large enough for helpers, and for traces in slices. */
void noise_prepare(void)
{
	const struct shmgc_type *weak = shmgc_register_type(
		heap, SHMGC_WEAK_TYPE, sizeof(struct shmgc_weak), 8, NULL, 0);
	uint32_t length = 2 * scaled(32 * KIB);
	struct node *node = new_ring(length, 1);

	CHECK(weak);
	layout = heap_layout();
	/* The table of shelves comes just before the offers, and may have no memory yet. */
	offers_offset = supply()->offers;
	shelves_offset = offers_offset -
			 SHMGC_SHELVES * sizeof(struct shmgc_shelf);
	node_id = ((const struct type *)node_type)->id;
	weak_id = ((const struct type *)weak)->id;
	cpus = (layout.regions - layout.rings) / sizeof(struct shmgc_ring);
	publish("ring", node);
	for (uint32_t i = 0; i < length; i++, node = node->next) {
		shmgc_store(heap, &node->side, (void *)ANY_OF(known));
		ANY_OF(known) = (uintptr_t)node;
	}
	check_sound();
	catch_faults();
}
