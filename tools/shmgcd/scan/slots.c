// SPDX-License-Identifier: GPL-2.0
/*
 * Reading a process's table of slots while its threads run. Each word of a copy is from
 * some moment during the read, but two words may be from different moments.
 */
#include <search.h>

#include "base/task.h"
#include "gc/host.h"
#include "scan/slots.h"

/* As process->parking: copies of the library that share no state have each shown one. */
#define TWO_TABLES 1

void slots_show(struct process *process, u64 address)
{
	u64 old = 0;

	if (!atomic64_try_cmpxchg(&process->parking, &old, address) &&
	    old != address)
		WRITE_ONCE(process->parking, TWO_TABLES);
}

/* The table is in the client's memory, so anything may be in it. */
static bool copy_in(const struct process *process, void *to, u64 from,
		    size_t size)
{
	return pread(process->memory, to, size, (off_t)from) == (ssize_t)size;
}

static bool read_head(const struct process *process,
		      struct shmgcd_parking *head)
{
	u64 address = READ_ONCE(process->parking);

	/* Pairs with the fence in each change of a slot's state, and of the flags. */
	smp_mb();
	return address && address != TWO_TABLES &&
	       copy_in(process, head, address, sizeof(*head)) &&
	       !(head->flags & SHMGCD_PARKING_INCOMPLETE);
}

static size_t slots_before(unsigned int chunk)
{
	return SHMGCD_FIRST_CHUNK_SLOTS * ((1UL << chunk) - 1);
}

static unsigned int count_chunks(const struct shmgcd_parking *head)
{
	unsigned int count = 0;

	while (count < SHMGCD_PARKING_CHUNKS && head->chunks[count])
		count++;
	return count;
}

static bool make_room(struct slots *slots, size_t count)
{
	if (count <= slots->capacity)
		return true;
	free(slots->slot);
	free(slots->by_id);
	slots->slot = calloc(count, sizeof(*slots->slot));
	slots->by_id = calloc(count, sizeof(*slots->by_id));
	slots->capacity = slots->slot && slots->by_id ? count : 0;
	return slots->capacity;
}

/* Compares two struct slot_link, whose first member is the key. */
static int compare_ids(const void *one, const void *other)
{
	const struct slot_link *a = one, *b = other;

	return (a->id > b->id) - (a->id < b->id);
}

/* An id may have passed to another thread, which then took a slot. */
static void rebuild_index(struct slots *slots)
{
	size_t i;

	for (i = 0; i < slots->count; i++)
		slots->by_id[i] =
			(struct slot_link){ (pid_t)slots->slot[i].thread, i };
	if (slots->count)
		qsort(slots->by_id, slots->count, sizeof(*slots->by_id),
		      compare_ids);
	tdestroy(slots->inner_ids, free);
	slots->inner_ids = NULL;
	slots->nr_inner_ids = 0;
	slots->claimed_ns = gc_host_now();
}

static bool forget(struct slots *slots)
{
	slots->head = (struct shmgcd_parking){};
	slots->count = 0;
	slots->is_valid = false;
	return false;
}

bool slots_read(struct slots *slots, const struct process *process)
{
	size_t old_count = slots->count;
	u64 old_claims = slots->head.claims;
	unsigned int chunk, chunks;

	if (!read_head(process, &slots->head))
		return forget(slots);
	chunks = count_chunks(&slots->head);
	slots->count = slots_before(chunks);
	if (!make_room(slots, slots->count))
		return forget(slots);
	for (chunk = 0; chunk < chunks; chunk++)
		if (!copy_in(process, &slots->slot[slots_before(chunk)],
			     slots->head.chunks[chunk],
			     (slots_before(chunk + 1) - slots_before(chunk)) *
				     sizeof(*slots->slot)))
			return forget(slots);
	if (slots->head.claims != old_claims || slots->count != old_count)
		rebuild_index(slots);
	slots->is_valid = true;
	return true;
}

bool slots_read_one(struct slots *slots, const struct process *process,
		    size_t index)
{
	unsigned int chunk = 0;

	if (index >= slots->count)
		return false;
	while (index >= slots_before(chunk + 1))
		chunk++;
	/* Pairs with the fence in each change of the slot's state. */
	smp_mb();
	return copy_in(process, &slots->slot[index],
		       slots->head.chunks[chunk] +
			       (index - slots_before(chunk)) *
				       sizeof(*slots->slot),
		       sizeof(*slots->slot)) ||
	       forget(slots);
}

/* Unless some thread has taken a slot meanwhile, the rest of the copy will do. */
ssize_t slots_update(struct slots *slots, const struct process *process,
		     pid_t id)
{
	struct shmgcd_parking head;
	ssize_t index;

	if (!slots->is_valid || !read_head(process, &head) ||
	    memcmp(&head, &slots->head, sizeof(head)) != 0) {
		slots_read(slots, process);
		return slots_find(slots, id);
	}
	index = slots_find(slots, id);
	if (index >= 0)
		slots_read_one(slots, process, index);
	return slots_find(slots, id);
}

void slots_free(struct slots *slots)
{
	free(slots->slot);
	free(slots->by_id);
	tdestroy(slots->inner_ids, free);
}

/* Remembers the answer, as it takes a file of /proc. Threads that end leave theirs. */
static pid_t translate(struct slots *slots, pid_t thread)
{
	struct slot_link key = { .id = thread }, *link, **found;
	pid_t ids[MAX_PID_LEVELS];

	found = tfind(&key, &slots->inner_ids, compare_ids);
	if (found)
		return (pid_t)(*found)->value;
	if (read_ids(thread, ids) != slots->levels)
		return 0;
	key.value = ids[slots->levels - 1];
	if (slots->nr_inner_ids >= 2 * slots->count + SHMGCD_FIRST_CHUNK_SLOTS)
		return (pid_t)key.value;
	link = malloc(sizeof(*link));
	if (link)
		*link = key;
	if (link && tsearch(link, &slots->inner_ids, compare_ids))
		slots->nr_inner_ids++;
	else
		free(link);
	return (pid_t)key.value;
}

pid_t slots_id_of(struct slots *slots, const struct process *process,
		  pid_t thread)
{
	pid_t ids[MAX_PID_LEVELS];

	if (!slots->is_valid)
		return 0;
	if (slots->levels <= 0)
		slots->levels = read_ids(process->pid, ids) ?: 1;
	if (slots->levels < 0)
		return 0;
	return slots->levels == 1 ? thread : translate(slots, thread);
}

ssize_t slots_find(const struct slots *slots, pid_t id)
{
	const struct slot_link key = { .id = id }, *link = NULL;

	if (slots->count && id)
		link = bsearch(&key, slots->by_id, slots->count, sizeof(key),
			       compare_ids);
	return link && slots->slot[link->value].thread == (u32)id ?
		       (ssize_t)link->value :
		       -1;
}

enum stance slots_stance(const struct slots *slots, ssize_t index)
{
	u64 state = index < 0 ? 0 : slots->slot[index].state;

	if (!slots->is_valid || state & SHMGCD_SLOT_DEPTH)
		return ACTIVE;
	if (state & SHMGCD_SLOT_PARKED)
		return PARKED;
	return slots->head.flags & SHMGCD_PARKING_SECTIONS ? OUTSIDE : ACTIVE;
}
