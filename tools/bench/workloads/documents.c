// SPDX-License-Identifier: MIT
/*
 * JSON-like documents are built, as by a parser, and read. Three in four are
 * dropped at once. The fourth takes the place of a random one in a table, which
 * is read once more and dropped.
 */
#include <string.h>

#include "peer.h"

#define DOCUMENT_BYTES 4096 /* on average */
#define DEPTH 3
#define KEEP_ONE_IN 4

enum kind {
	NUMBER,
	STRING,
	ARRAY,
	OBJECT
};

struct value {
	REF(char) name; /* of a member of an object */
	REF(char) text; /* of a string */
	REF(REF(struct value)) items; /* of an array or an object */
	uint64_t number; /* or the length of text, or the count of items */
	enum kind kind;
};

struct parser {
	const struct shmgc_type *type;
	uint64_t state;
};

static char *new_text(size_t length)
{
	char *text = (char *)checked(peer_new_bytes(length + 1));

	memset(text, 'a' + (int)(length % 26), length);
	text[length] = 0;
	return text;
}

static struct value *new_value(struct parser *parser, enum kind kind,
			       int depth);

/* The items of the deepest containers are numbers and strings. */
static void add_items(struct parser *parser, struct value *value, int depth)
{
	REFS(struct value) items;
	size_t count = 2 + random_below(&parser->state, 8);

	items = NEW_REFS(struct value, count);
	value->number = count;
	store_ref(&value->items, items);
	for (size_t i = 0; i < count; i++) {
		size_t kind = random_below(&parser->state,
					   depth > 1 ? OBJECT + 1 : STRING + 1);
		struct value *item = new_value(parser, (enum kind)kind,
					       depth - 1);

		if (value->kind == OBJECT) {
			size_t length = 3 + random_below(&parser->state, 12);

			store_ref(&item->name, new_text(length));
		}
		store_ref(&items[i], item);
	}
}

static struct value *new_value(struct parser *parser, enum kind kind, int depth)
{
	struct value *value = NEW(struct value, parser->type);

	value->kind = kind;
	init_ref(&value->name);
	if (kind == NUMBER) {
		value->number = next_random(&parser->state);
	} else if (kind == STRING) {
		value->number = 4 + random_below(&parser->state, 60);
		store_ref(&value->text, new_text(value->number));
	} else {
		add_items(parser, value, depth);
	}
	return value;
}

static uint64_t fold_value(uint64_t sum, const struct value *value)
{
	sum = fold(sum, value->number);
	if (load_ref(&value->name))
		sum = fold(sum, load_ref(&value->name)[0]);
	if (value->kind == STRING)
		return fold(sum, load_ref(&value->text)[value->number - 1]);
	if (value->kind != NUMBER) {
		REFS(struct value) items = load_ref(&value->items);

		for (size_t i = 0; i < value->number; i++)
			sum = fold_value(sum, load_ref(&items[i]));
	}
	return sum;
}

static void free_value(struct value *value)
{
	if (load_ref(&value->name))
		peer_free(load_ref(&value->name));
	if (value->kind == STRING) {
		peer_free(load_ref(&value->text));
	} else if (value->kind != NUMBER) {
		REFS(struct value) items = load_ref(&value->items);

		for (size_t i = 0; i < value->number; i++)
			free_value(load_ref(&items[i]));
		peer_free(items);
	}
	peer_free(value);
}

uint64_t run_documents(const struct job *job)
{
	REFS(struct value) kept;
	struct parser parser = { PEER_TYPE(struct value, name, text, items),
				 1 };
	size_t slots = job->live_bytes / DOCUMENT_BYTES;
	uint64_t sum = 0;

	kept = NEW_REFS(struct value, slots);
	for (size_t i = 0; i < slots; i++) {
		store_ref(&kept[i], new_value(&parser, OBJECT, DEPTH));
		meter_step();
	}
	meter_steady();
	for (size_t step = 0; step < job->steps; step++) {
		struct value *document = new_value(&parser, OBJECT, DEPTH);

		sum = fold_value(sum, document);
		if (step % KEEP_ONE_IN == 0) {
			size_t slot = random_below(&parser.state, slots);
			struct value *old = load_ref(&kept[slot]);

			store_ref(&kept[slot], document);
			document = old;
			sum = fold_value(sum, document);
		}
		if (!PEER_COLLECTS)
			free_value(document);
		meter_step();
	}
	meter_stop();
	for (size_t i = 0; i < slots; i++)
		sum = fold_value(sum, load_ref(&kept[i]));
	return sum;
}
