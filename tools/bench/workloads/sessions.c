// SPDX-License-Identifier: MIT
/*
 * A server's sessions, some much busier than others. Each event is appended to
 * its session's buffer, which doubles when it is full and is sent off when it
 * is large. A clock hand goes round the table, and ends the idle sessions.
 */
#include <string.h>

#include "peer.h"

#define EVENTS_PER_STEP 16
#define SLOT_BYTES 2048 /* on average, with a session and its buffer */
#define FIRST_CAPACITY 256
#define SEND_BYTES 32768
#define USER_BYTES 24

struct session {
	REF(uint8_t) user, buffer;
	uint64_t length, capacity, last_event;
};

struct server {
	REFS(struct session) table;
	const struct shmgc_type *type;
	size_t slots, hand;
	uint64_t events, state, sum;
};

static struct session *new_session(const struct server *server, size_t slot)
{
	struct session *session = NEW(struct session, server->type);
	uint8_t *user = (uint8_t *)checked(peer_new_bytes(USER_BYTES));

	memset(user, (uint8_t)slot, USER_BYTES);
	store_ref(&session->user, user);
	init_ref(&session->buffer);
	session->length = 0;
	session->capacity = 0;
	store_ref(&server->table[slot], session);
	return session;
}

static void send_buffer(struct server *server, struct session *session)
{
	uint8_t *buffer = load_ref(&session->buffer);

	server->sum = fold(server->sum, load_ref(&session->user)[0] +
						session->length + buffer[0] +
						buffer[session->length - 1]);
	peer_free(buffer);
	store_ref(&session->buffer, NULL);
	session->length = 0;
	session->capacity = 0;
}

/* An event is shorter than FIRST_CAPACITY, so one doubling makes room. */
static void append(struct session *session, uint8_t byte, size_t length)
{
	uint8_t *buffer = load_ref(&session->buffer);

	if (session->length + length > session->capacity) {
		session->capacity = buffer ? 2 * session->capacity :
					     FIRST_CAPACITY;
		buffer = (uint8_t *)checked(peer_grow_bytes(
			buffer, session->length, session->capacity));
		store_ref(&session->buffer, buffer);
	}
	memset(buffer + session->length, byte, length);
	session->length += length;
}

/* A session is idle if it had no event in the hand's last turn. */
static void advance_hand(struct server *server)
{
	struct session *session = load_ref(&server->table[server->hand]);

	if (session && server->events - session->last_event > server->slots) {
		send_buffer(server, session);
		store_ref(&server->table[server->hand], NULL);
		peer_free(load_ref(&session->user));
		peer_free(session);
	}
	if (++server->hand == server->slots)
		server->hand = 0;
}

static void handle_event(struct server *server)
{
	size_t busiest = 1 + random_below(&server->state, server->slots);
	size_t slot = random_below(&server->state, busiest);
	size_t length = 16 + random_below(&server->state, 224);
	struct session *session = load_ref(&server->table[slot]);

	if (!session)
		session = new_session(server, slot);
	else if (session->length + length > SEND_BYTES)
		send_buffer(server, session);
	session->last_event = ++server->events;
	append(session, (uint8_t)server->events, length);
	advance_hand(server);
}

static void run_steps(struct server *server, size_t steps)
{
	for (size_t step = 0; step < steps; step++) {
		for (int i = 0; i < EVENTS_PER_STEP; i++)
			handle_event(server);
		meter_step();
	}
}

uint64_t run_sessions(const struct job *job)
{
	struct server server;

	memset(&server, 0, sizeof(server));
	server.state = 1;
	server.slots = job->live_bytes / SLOT_BYTES;
	server.type = PEER_TYPE(struct session, user, buffer);
	server.table = NEW_REFS(struct session, server.slots);
	init_refs(server.table, server.slots);
	/* The table fills during the hand's first eight turns. */
	run_steps(&server, 8 * server.slots / EVENTS_PER_STEP);
	meter_steady();
	run_steps(&server, job->steps);
	meter_stop();
	for (size_t i = 0; i < server.slots; i++)
		if (load_ref(&server.table[i]))
			send_buffer(&server, load_ref(&server.table[i]));
	return server.sum;
}
