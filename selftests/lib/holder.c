// SPDX-License-Identifier: GPL-2.0
/* The two sides of a test of roots: the holder, and the case that checks it. */
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "debugger.h"
#include "holder.h"

#define TREASURE_SEED 77

struct holder_board *board;
long treasure_offset;
bool trace_holder;
long call_arguments[4];

static int wakeup;

static void bury_treasure(void)
{
	/*
	 * The treasure is first in the heap, so that no other object ends where
	 * it starts.
	 */
	struct node *treasure = new_ring(1, TREASURE_SEED);

	shmgc_store(heap, &treasure->side, new_ring(3, ~treasure->seed));
	publish("treasure", treasure);
	board->treasure = hide(treasure);
}

void check_treasure(void)
{
	struct node *treasure = reveal(board->treasure);

	CHECK(is_ring(treasure, 1, TREASURE_SEED) && treasure->side);
}

static void (*holding)(void);

void finish_holding(void)
{
	wipe_stack();
	board->dropped_by = gettid();
	sleep_forever();
}

static void holder_main(void)
{
	holding();
	finish_holding();
}

pid_t start_holder(void (*hold)(void), size_t max_bytes)
{
	uint64_t epoch;
	pid_t holder;

	board = map_shared(sizeof(*board));
	wakeup = eventfd(0, 0);
	create_heap(max_bytes);
	epoch = heap->control->epoch;
	run(bury_treasure);
	/*
	 * Until a collection, an unused slot after it counts as an object. And one that
	 * ran during the burial may have kept dead neighbours, which the sums of a
	 * running holder's registers would go on keeping.
	 */
	if (treasure_offset || heap->control->epoch != epoch)
		CHECK_EQ(TREASURE_BYTES, live_after_collect());
	holding = hold;
	holder = trace_holder ? spawn_traced(holder_main) : spawn(holder_main);
	WAIT_UNTIL(board->placed);
	return holder;
}

void check_survival(void)
{
	publish("treasure", NULL);
	for (int i = 0; i < 10; i++)
		CHECK_EQ(TREASURE_BYTES, live_after_collect());
	run(churn_whole_heap);
	run(check_treasure);
	check_sound();
}

void check_release(pid_t holder)
{
	board->released = true;
	CHECK(!eventfd_write(wakeup, 1));
	/* The last signal frame of a runnable thread may still be in use. */
	WAIT_UNTIL(board->dropped_by && task_state(board->dropped_by) == 'S');
	CHECK_EQ(0, board->failed_call);
	CHECK_EQ(0, live_after_collect());
	kill_child(holder);
}

void check_holder(void (*hold)(void))
{
	pid_t holder = start_holder(hold, 256 * KIB);

	check_survival();
	check_release(holder);
}

void check_busy_holder(void (*hold)(void), long events)
{
	pid_t holder = start_holder(hold, 256 * KIB);

	publish("treasure", NULL);
	events += board->events;
	for (int i = 0; i < 50 || board->events < events; i++)
		CHECK_EQ(TREASURE_BYTES, live_after_collect());
	run(churn_whole_heap);
	run(check_treasure);
	check_release(holder);
}

void wait_by_calling(long number, long first, long second, long third)
{
	call_arguments[0] = first;
	call_arguments[1] = second;
	call_arguments[2] = third;
	board->call = number;
}

/* Linux never restarts epoll_wait, so a host that disturbs it shows as EINTR. */
void wait_by_sleeping(void)
{
	static struct epoll_event event = { .events = EPOLLIN };
	int fd = epoll_create1(0);

	CHECK(!epoll_ctl(fd, EPOLL_CTL_ADD, wakeup, &event));
	call_arguments[3] = -1;
	wait_by_calling(SYS_epoll_wait, fd, (long)&event, 1);
}

void wait_by_signalling(int number)
{
	wait_by_calling(SYS_kill, getpid(), number, 0);
}

void spin(void)
{
	board->placed = true;
	while (!board->released)
		;
}

void put_treasure(volatile uintptr_t *word)
{
	*word = board->treasure;
	invert_in_memory(word);
}

void hold_during(void (*activity)(void))
{
	volatile uintptr_t local;

	put_treasure(&local);
	activity();
	local = 0;
}

char *map_stack(void)
{
	char *stack = mmap(NULL, STACK_BYTES + 2 * PAGE, PROT_NONE,
			   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	CHECK(stack != MAP_FAILED);
	CHECK(!mprotect(stack + PAGE, STACK_BYTES, PROT_READ | PROT_WRITE));
	return stack + PAGE;
}

char *set_altstack(int flags, size_t bytes)
{
	stack_t stack = { map_stack(), flags, bytes };

	CHECK(!sigaltstack(&stack, NULL));
	return stack.ss_sp;
}

void set_handler(int number, void (*handler)(int))
{
	struct sigaction action = { .sa_handler = handler,
				    .sa_flags = SA_ONSTACK };

	CHECK(!sigaction(number, &action, NULL));
}
