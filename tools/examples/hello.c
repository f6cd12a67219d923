// SPDX-License-Identifier: MIT
/* Each run adds a node to a list that outlives it, and prints the list. */
#include <err.h>
#include <shmgc.h>
#include <stdio.h>
#include <unistd.h>

struct node {
	struct node *next;
	long pid;
};

int main(void)
{
	struct shmgc_heap *heap = shmgc_open("hello", SHMGC_CREATE, NULL);
	struct node *node =
		heap ? shmgc_new(SHMGC_TYPE(heap, struct node, next)) : NULL;

	if (!node)
		errx(1, "%s", shmgc_last_error());
	node->pid = getpid();
	shmgc_store(heap, &node->next, shmgc_lookup(heap, "list"));
	if (shmgc_publish(heap, "list", node))
		errx(1, "%s", shmgc_last_error());
	for (; node; node = node->next)
		printf("hello from process %ld\n", node->pid);
}
