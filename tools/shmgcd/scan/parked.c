// SPDX-License-Identifier: GPL-2.0
/*
 * Settling threads without a stop. A parked thread's locals are all in memory, and stay as
 * they are while its slot does. A thread that is seen outside a section has none.
 * docs/design/parking.md has the argument.
 */
#include "gc/host.h"
#include "scan/board.h"
#include "scan/parked.h"
#include "scan/proc.h"
#include "scan/process.h"
#include "scan/slots.h"
#include "scan/space.h"

/* How long a thread may stay in a section before it is stopped. */
#define LINGER_NS 500000
#define SPIN_NS 20000
#define NAP_US 50

/* What is remembered of one slot. */
struct slot_memory {
	u64 settled; /* the last of parked->passes that settled @thread */
	u32 thread;

	/* The slot's exits when its thread was first seen in its present section. */
	u64 exits;
	u64 inside_since; /* the pass that saw that, or 0 */

	/* The last scan. @state is the slot's, which never comes again, or 0. */
	u64 state;
	s64 unpins;
	unsigned long *words;
	size_t count;
};

/* Returns NULL if there is no memory. The thread is then stopped like any other. */
static struct slot_memory *memory_of(struct parked *parked, size_t index)
{
	size_t count = parked->slots.count;
	struct slot_memory *more;

	if (index < parked->nr_memories)
		return &parked->memories[index];
	more = reallocarray(parked->memories, count, sizeof(*more));
	if (!more)
		return NULL;
	memset(more + parked->nr_memories, 0,
	       (count - parked->nr_memories) * sizeof(*more));
	parked->memories = more;
	parked->nr_memories = count;
	return &more[index];
}

static void remember(struct slot_memory *memory, const struct gc_scan *gc,
		     u64 state, s64 unpins)
{
	size_t size = gc->nr_found * sizeof(*gc->found);

	free(memory->words);
	memory->words = NULL;
	memory->state = 0;
	if (gc->nr_found > GC_FOUND_WORDS)
		return;
	if (size) {
		memory->words = malloc(size);
		if (!memory->words)
			return;
		memcpy(memory->words, gc->found, size);
	}
	memory->count = gc->nr_found;
	memory->state = state;
	memory->unpins = unpins;
}

/*
 * Snoops what the last scan found, if the thread has been parked ever since. But another
 * thread may have pinned an object, written its address to this one's stack, and unpinned
 * it. So any unpin in the process calls for a new scan.
 */
static bool recall(struct scan *scan, const struct slot_memory *memory,
		   u64 state, s64 unpins)
{
	if (memory->state != state || memory->unpins != unpins)
		return false;
	gc_scan_recall(scan->gc.heap, memory->words, memory->count);
	return true;
}

/* The thread had its stack before it took its slot, so the mappings need be no newer. */
static int read_locals(struct scan *scan, const struct shmgcd_slot *slot)
{
	struct process *process = scan->process;
	pid_t through = scan->thread ?: process->pid;
	int err = get_mappings(scan, through, process->parked.slots.claimed_ns);

	if (err)
		return err;
	scan_prepare(scan);
	scan->gc.sp = slot->stack_pointer;
	scan->gc.below = 0;
	scan->gc.thread_pointer = slot->thread_pointer;
	scan->gc.mappings_are_old = true;
	err = gc_scan_locals(&scan->gc, 0);
	scan->gc.mappings_are_old = false;
	if (err != -ESTALE)
		return err;
	return renew_mappings(scan, through) ?: gc_scan_locals(&scan->gc, 0);
}

/*
 * The copy of the slot may mix two moments. So the slot is read again to get its
 * addresses, and once more after the scan, which counts only if the state is the same.
 */
static bool scan_parked(struct scan *scan, size_t index,
			struct slot_memory *memory)
{
	struct process *process = scan->process;
	struct slots *slots = &process->parked.slots;
	u64 state = slots->slot[index].state;
	/* Pairs with gc_host_lock_own_roots(): what came before an unpin is seen. */
	s64 unpins = smp_load_acquire(&process->unpins);

	if (recall(scan, memory, state, unpins))
		return true;
	if (!slots_read_one(slots, process, index) ||
	    slots->slot[index].state != state ||
	    read_locals(scan, &slots->slot[index]) ||
	    !slots_read_one(slots, process, index) ||
	    slots->slot[index].state != state)
		return false;
	gc_scan_accept(&scan->gc);
	remember(memory, &scan->gc, state, unpins);
	return true;
}

static bool has_sections(const struct parked *parked)
{
	return parked->slots.head.flags & SHMGCD_PARKING_SECTIONS;
}

/*
 * Whether a thread that is in a section has been out of one since this pass first saw it.
 * It got all that it holds after that, like a thread that has been scanned.
 */
static bool has_been_outside(struct parked *parked, struct slot_memory *memory,
			     const struct shmgcd_slot *slot)
{
	if (memory->inside_since && memory->exits == slot->exits)
		return false;
	if (memory->inside_since == parked->passes)
		return true;
	memory->inside_since = parked->passes;
	memory->exits = slot->exits;
	return false;
}

static bool is_settled(const struct parked *parked, ssize_t index)
{
	return index >= 0 && (size_t)index < parked->nr_memories &&
	       parked->memories[index].settled == parked->passes &&
	       parked->memories[index].thread ==
		       parked->slots.slot[index].thread;
}

/* Tries to settle the thread of a slot, by what the copy says of it. */
static bool settle(struct scan *scan, size_t index)
{
	struct parked *parked = &scan->process->parked;
	const struct shmgcd_slot *slot = &parked->slots.slot[index];
	enum stance stance = slots_stance(&parked->slots, (ssize_t)index);
	struct slot_memory *memory = memory_of(parked, index);
	u32 thread = slot->thread;

	if (!memory)
		return false;
	if (is_settled(parked, (ssize_t)index))
		return true;
	if (stance == PARKED && !scan_parked(scan, index, memory))
		return false;
	if (stance == ACTIVE &&
	    (!has_sections(parked) || !has_been_outside(parked, memory, slot)))
		return false;
	memory->settled = parked->passes;
	memory->thread = thread;
	return true;
}

/*
 * Copies the table and goes through it. Returns whether every thread is settled, and sets
 * *@worth_waiting if one that is not has only just been seen in its section.
 */
static bool settle_table(struct scan *scan, bool *worth_waiting)
{
	struct parked *parked = &scan->process->parked;
	bool all = true;
	size_t i;

	*worth_waiting = false;
	slots_read(&parked->slots, scan->process);
	for (i = 0; i < parked->slots.count; i++) {
		if (!parked->slots.slot[i].thread || settle(scan, i))
			continue;
		all = false;
		if (i < parked->nr_memories &&
		    parked->memories[i].inside_since == parked->passes)
			*worth_waiting = true;
	}
	return all && has_sections(parked);
}

bool parked_settle_all(struct scan *scan)
{
	struct parked *parked = &scan->process->parked;
	bool all, worth_waiting;
	u64 start, waited = 0;

	mutex_lock(&parked->lock);
	parked->passes++;
	scan->thread = 0;
	all = settle_table(scan, &worth_waiting);
	for (start = gc_host_now(); worth_waiting && waited < LINGER_NS;
	     waited = gc_host_now() - start) {
		if (waited > SPIN_NS)
			usleep(NAP_US);
		all = settle_table(scan, &worth_waiting);
	}
	mutex_unlock(&parked->lock);
	put_mappings(scan);
	return all;
}

/* A thread whose id is unknown may have any slot. */
static bool is_left_out(struct process *process, pid_t thread)
{
	struct parked *parked = &process->parked;
	pid_t id = slots_id_of(&parked->slots, process, thread);
	ssize_t index = slots_find(&parked->slots, id);

	if (index < 0)
		return id && slots_stance(&parked->slots, index) == OUTSIDE;
	return is_settled(parked, index);
}

/*
 * A first thread that has exited stays in the list, but has no memory to compare. So
 * *@taken is that thread only if no other is taken.
 */
size_t parked_leave_out(struct process *process, pid_t *threads, size_t count,
			pid_t *taken)
{
	struct parked *parked = &process->parked;
	size_t i, kept = 0;
	bool any;

	mutex_lock(&parked->lock);
	any = parked->slots.count || has_sections(parked);
	for (i = 0; i < count; i++) {
		if (!any || !is_left_out(process, threads[i]))
			threads[kept++] = threads[i];
		else if (!*taken || *taken == process->pid)
			*taken = threads[i];
	}
	mutex_unlock(&parked->lock);
	return kept;
}

/*
 * A thread that was parked before it was marked may come out during the scan. Then it is
 * either active, or waits in its next parked call, so there is no third try.
 */
static bool settle_marked(struct scan *scan, pid_t id)
{
	struct process *process = scan->process;
	struct slots *slots = &process->parked.slots;
	unsigned int tries;

	for (tries = 0; tries < 2; tries++) {
		ssize_t index = slots_update(slots, process, id);
		enum stance stance = slots_stance(slots, index);

		if (index < 0)
			return stance == OUTSIDE;
		if (settle(scan, index))
			return true;
		if (stance != PARKED)
			break;
	}
	return false;
}

bool parked_settle_one(struct scan *scan, pid_t thread, pid_t *mark)
{
	struct process *process = scan->process;
	struct parked *parked = &process->parked;
	bool settled;
	pid_t id;

	*mark = 0;
	if (!READ_ONCE(process->parking) || scan->pid != process->pid)
		return false;
	mutex_lock(&parked->lock);
	id = slots_id_of(&parked->slots, process, thread);
	*mark = board_mark(id);
	scan->thread = thread;
	settled = id && settle_marked(scan, id);
	mutex_unlock(&parked->lock);
	return settled;
}

void parked_free(struct parked *parked)
{
	size_t i;

	for (i = 0; i < parked->nr_memories; i++)
		free(parked->memories[i].words);
	free(parked->memories);
	slots_free(&parked->slots);
}
