// SPDX-License-Identifier: MIT
/*
 * A pipeline of three processes. The first turns each line of its input into a
 * linked list of words, the second sorts the list, and the third prints it. No
 * word is copied on the way, and nobody frees one.
 *
 *	echo 'one two three' | pipeline
 *
 * A stage waits in io_uring for either a message or the end of the stage before
 * it, so one that crashes leaves nobody waiting. Link with -luring.
 */
#include <err.h>
#include <shmgc_uring.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

struct word {
	struct word *next;
	char text[];
};

struct line {
	struct word *words;
};

struct stage {
	struct shmgc_queue *in, *out;
	int previous; /* a pidfd */
	bool previous_ended;
	struct shmgc_watch *watch;
	struct io_uring ring;
};

/* The user_data of requests. */
enum {
	MESSAGE,
	PREVIOUS_ENDED
};

static struct shmgc_heap *heap;

static void check(bool succeeded)
{
	if (!succeeded)
		errx(1, "%s", shmgc_last_error());
}

static void check_uring(int result)
{
	if (result < 0)
		errx(1, "io_uring: %s", strerror(-result));
}

static void listen_to_previous(struct stage *stage)
{
	struct io_uring_sqe *sqe;

	stage->watch = shmgc_watch_open(heap);
	check(stage->watch);
	check_uring(io_uring_queue_init(2, &stage->ring, 0));
	sqe = io_uring_get_sqe(&stage->ring);
	io_uring_prep_poll_add(sqe, stage->previous, POLLIN);
	io_uring_sqe_set_data64(sqe, PREVIOUS_ENDED);
}

static void wait_for_news(struct stage *stage)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&stage->ring);
	struct io_uring_cqe *cqe;
	int result;

	check(!shmgc_prep_queue(sqe, stage->watch, stage->in));
	io_uring_sqe_set_data64(sqe, MESSAGE);
	check_uring(io_uring_submit(&stage->ring));
	do
		result = io_uring_wait_cqe(&stage->ring, &cqe);
	while (result == -EINTR);
	check_uring(result ?: cqe->res);
	stage->previous_ended = io_uring_cqe_get_data64(cqe) == PREVIOUS_ENDED;
	io_uring_cqe_seen(&stage->ring, cqe);
}

/* Returns NULL once the stage before has ended, and all that it sent is taken. */
static struct line *receive(struct stage *stage)
{
	struct line *line;

	while (!(line = shmgc_queue_pop(heap, stage->in)) &&
	       !stage->previous_ended) {
		fflush(stdout);
		wait_for_news(stage);
	}
	return line;
}

static struct line *parse(char *text)
{
	const struct shmgc_type *word_type = SHMGC_TYPE(heap, struct word,
							next);
	struct line *line = shmgc_new(SHMGC_TYPE(heap, struct line, words));
	const char *token;

	check(word_type && line);
	while ((token = strsep(&text, " \t\n"))) {
		size_t length = strlen(token);
		struct word *word;

		if (!length)
			continue;
		word = shmgc_new_flex(word_type, length + 1);
		check(word);
		memcpy(word->text, token, length + 1);
		shmgc_store(heap, &word->next, line->words);
		shmgc_store(heap, &line->words, word);
	}
	return line;
}

static void read_lines(struct stage *stage)
{
	char *text = NULL;
	size_t size = 0;

	while (getline(&text, &size, stdin) >= 0)
		check(!shmgc_queue_push(heap, stage->out, parse(text)));
	free(text);
}

static void sort_words(struct line *line)
{
	struct word *word = line->words, *next, **place;

	shmgc_store(heap, &line->words, NULL);
	for (; word; word = next) {
		next = word->next;
		place = &line->words;
		while (*place && strcmp((*place)->text, word->text) < 0)
			place = &(*place)->next;
		shmgc_store(heap, &word->next, *place);
		shmgc_store(heap, place, word);
	}
}

static void sort_lines(struct stage *stage)
{
	struct line *line;

	listen_to_previous(stage);
	while ((line = receive(stage))) {
		sort_words(line);
		check(!shmgc_queue_push(heap, stage->out, line));
	}
}

static void print_lines(struct stage *stage)
{
	struct line *line;
	struct word *word;

	listen_to_previous(stage);
	while ((line = receive(stage))) {
		for (word = line->words; word; word = word->next)
			printf("%s%s", word->text, word->next ? " " : "");
		putchar('\n');
	}
}

/* Starts a process, and leaves @stage ready for the next. */
static void start(struct stage *stage, void (*work)(struct stage *stage))
{
	pid_t child;

	stage->in = stage->out;
	stage->out = shmgc_queue_new(heap);
	check(stage->out);
	child = fork();
	if (!child) {
		work(stage);
		exit(0);
	}
	stage->previous = child < 0 ? -1 : syscall(SYS_pidfd_open, child, 0);
	if (stage->previous < 0)
		err(1, "cannot create a process");
}

int main(void)
{
	struct stage stage = {}; /* a local, so its queues need no pins */
	int status, failed = 0;

	heap = shmgc_open(NULL, SHMGC_CREATE, NULL);
	check(heap);
	start(&stage, read_lines);
	start(&stage, sort_lines);
	start(&stage, print_lines);
	while (wait(&status) > 0)
		failed |= status;
	return !!failed;
}
