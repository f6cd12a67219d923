// SPDX-License-Identifier: GPL-2.0
/* The two sides of a test of roots: the holder, and the case that checks it. */
#include <poll.h>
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

static long arguments[4]; /* for the system call in board->call */

static int wakeup;

/* clang-format off */

/* @put and @drop take a value from %rax. @step runs in each turn of the wait. */
#define DEFINE_PLACE(name, put, step, drop)				\
void name(void)								\
{									\
	register long fourth __asm__("r10") = arguments[3];		\
									\
	__asm__ __volatile__(						\
		"subq $256, %%rsp\n"					\
		"movq (%[board]), %%rax\n"				\
		"notq %%rax\n"						\
		"addq %[offset], %%rax\n"				\
		put "\n"						\
		"xorl %%eax, %%eax\n"					\
		"movl $1, %c[placed](%[board])\n"			\
		"1:" step "\n"						\
		"movq %c[call](%[board]), %%rax\n"			\
		"testq %%rax, %%rax\n"					\
		"jz 2f\n"						\
		"syscall\n"						\
		"movq %c[in_child](%[board]), %%rcx\n"			\
		"jrcxz 3f\n"						\
		"testq %%rax, %%rax\n"					\
		"jnz 3f\n"						\
		"jmp *%%rcx\n"						\
		"3: incq %c[calls](%[board])\n"				\
		"testq %%rax, %%rax\n"					\
		"jns 2f\n"						\
		"movq %%rax, %c[failed](%[board])\n"			\
		"2: cmpl $0, %c[released](%[board])\n"			\
		"je 1b\n"						\
		"xorl %%eax, %%eax\n"					\
		drop "\n"						\
		"addq $256, %%rsp\n"					\
		:							\
		: [board] "r"(board), [offset] "r"(treasure_offset),		\
		  "D"(arguments[0]), "S"(arguments[1]),			\
		  "d"(arguments[2]), "r"(fourth),			\
		  [call] "i"(offsetof(typeof(*board), call)),		\
		  [calls] "i"(offsetof(typeof(*board), calls)),		\
		  [in_child] "i"(offsetof(typeof(*board), in_child)),	\
		  [placed] "i"(offsetof(typeof(*board), placed)),	\
		  [released] "i"(offsetof(typeof(*board), released)),	\
		  [failed] "i"(offsetof(typeof(*board), failed_call))	\
		: "rax", "rcx", "r9", "r11", "r15", "xmm7", "cc", "memory"); \
}

#define DEFINE_FIXED_PLACE(name, put) DEFINE_PLACE(name, put, "", put)

DEFINE_FIXED_PLACE(in_saved_register, "movq %%rax, %%r15")
DEFINE_FIXED_PLACE(in_scratch_register, "movq %%rax, %%r9")
DEFINE_FIXED_PLACE(in_vector_register, "movq %%rax, %%xmm7; pslldq $8, %%xmm7")
DEFINE_FIXED_PLACE(in_red_zone, "movq %%rax, -128(%%rsp)")
DEFINE_FIXED_PLACE(on_stack, "movq %%rax, (%%rsp)")
DEFINE_FIXED_PLACE(in_upper_half_of_ymm,
		   "vmovq %%rax, %%xmm7; vperm2f128 $8, %%ymm7, %%ymm7, %%ymm7")
DEFINE_PLACE(on_the_move, "movq %%rax, %%r9",
	     "movq %%r9, %%xmm7; xorl %%r9d, %%r9d\n"
	     "movq %%xmm7, -8(%%rsp); pxor %%xmm7, %%xmm7\n"
	     "movq -8(%%rsp), %%r9; movq $0, -8(%%rsp)",
	     "movq %%rax, %%r9")

/* clang-format on */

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
	pid_t holder;

	board = map_shared(sizeof(*board));
	wakeup = eventfd(0, 0);
	create_heap(max_bytes);
	run(bury_treasure);
	/* Until a collection, an unused slot after it counts as an object. */
	if (treasure_offset)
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
	arguments[0] = first;
	arguments[1] = second;
	arguments[2] = third;
	board->call = number;
}

/* epoll_wait is never restarted: any disturbance makes it return EINTR. */
void wait_by_sleeping(void)
{
	static struct epoll_event event = { .events = EPOLLIN };
	static struct pollfd readable = { .events = POLLIN };
	int fd;

	/*
	 * shmgcd interrupts a sleeping thread to scan it, so use a call that is
	 * restarted.
	 */
	if (shmgcd_pid()) {
		readable.fd = wakeup;
		wait_by_calling(SYS_poll, (long)&readable, 1, -1);
		return;
	}
	fd = epoll_create1(0);
	CHECK(!epoll_ctl(fd, EPOLL_CTL_ADD, wakeup, &event));
	arguments[3] = -1;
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
	__asm__ __volatile__("notq %0" : "+m"(*word));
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
