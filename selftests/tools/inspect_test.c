// SPDX-License-Identifier: GPL-2.0
/* shmgc roots, types, why and graph, on heaps whose shape is known. */
#include <inttypes.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>

#include "census.h"
#include "command.h"
#include "fixture.h"

#define NR_ROOTS 1000
#define LEAKY_ROOT "cache 617"
#define ODD_NAME "a\"b\\\n\033[2J\xff&"

#define NR_NODES 300
#define NR_HOLDERS 7
#define NONE (-1)

/* Pieces of JSON. */
#define ROOT(name) "{\"kind\":\"root\",\"name\":\"" name "\",\"pid\":null"
#define PROCESS "{\"kind\":\"process\",\"name\":\"holder\",\"pid\":%d"
#define RETAINS "\"retained_bytes\":%zu,\"objects\":%d,"
#define NODE "\"address\":\"%p\",\"type\":\"node\",\"size_bytes\":32,"

struct board {
	uintptr_t nodes[NR_NODES]; /* hidden */
	size_t leaked;
	unsigned long rounds[2];
	uint64_t longest_ms[2];
	bool done;
};

static volatile struct board *board;

static void start(void (*build)(void))
{
	board = map_shared(sizeof(*board));
	run(build);
}

static void *node_at(int index)
{
	return reveal(board->nodes[index]);
}

static const char *address_text(const void *address)
{
	static char text[24];

	snprintf(text, sizeof(text), "%p", address);
	return text;
}

static int times_printed(const char *text)
{
	int count = 0;

	for (const char *at = printed; (at = strstr(at, text)); at++)
		count++;
	return count;
}

/*
 * Spawns @hold, which stops its process once it has the references that it
 * should.
 */
static pid_t start_holder(void (*hold)(void))
{
	pid_t holder = spawn(hold);
	int status;

	CHECK_EQ(holder, waitpid(holder, &status, WUNTRACED));
	CHECK_EQ(W_STOPCODE(SIGSTOP), status);
	return holder;
}

static void stop_as_holder(void)
{
	CHECK(!prctl(PR_SET_NAME, "holder"));
	wipe_stack();
	raise(SIGSTOP);
}

static void fill_anchors(void)
{
	shmgc_store(heap, &anchors[0], new_ring(100, 1));
	shmgc_store(heap, &anchors[1], new_ring(30, 2));
	shmgc_store(heap, &anchors[2], shmgc_new_bytes(heap, MIB));
	board->nodes[0] = hide(anchors[1]);
}

static void hold_three_types(void)
{
	/* Each CPU would take a span of its own, with its spare bytes. */
	move_to_cpu(sched_getcpu());
	create_anchored_heap(8 * MIB);
	call_and_wipe(fill_anchors);
	CHECK(!shmgc_collect(heap));
	shmgc_store(heap, &anchors[1], NULL);
	stop_as_holder();
}

/* A command's end brings a full collection, so each gets a heap of its own. */
static pid_t start_with_garbage(void)
{
	collector = (struct collector){};
	shmgc_unlink(HEAP_NAME);
	board = map_shared(sizeof(*board));
	return start_holder(hold_three_types);
}

TEST_F(gc, types_counts_objects_and_garbage)
{
	pid_t holder = start_with_garbage();

	SHMGC(0, "types", HEAP_NAME, "--json");
	CHECK_PRINTED("{\"types\":[{\"name\":\"[bytes]\",\"objects\":1,");
	CHECK_PRINTED("\"reachable_bytes\":%zu,\"garbage_bytes\":0,", MIB);
	CHECK_PRINTED("\"node\",\"objects\":100,\"reachable_bytes\":%zu,",
		      NODES(100));
	CHECK_PRINTED("\"garbage_bytes\":%zu,\"spare_bytes\":%zu}", NODES(30),
		      8 * KIB - NODES(130));
	ASSERT_EQ(3, times_printed("\"name\""));
	SHMGC(0, "collect", HEAP_NAME);
	SHMGC(0, "types", HEAP_NAME);
	CHECK_PRINTED("\nnode         100     3.1KiB       0B    896B\n");
	kill_child(holder);
}

TEST_F(gc, why_tells_garbage_from_no_object)
{
	pid_t holder = start_with_garbage();

	SHMGC(0, "why", HEAP_NAME, address_text(node_at(0)));
	CHECK_PRINTED("It is garbage");
	SHMGC(0, "collect", HEAP_NAME);
	SHMGC(3, "why", HEAP_NAME, address_text(node_at(0)));
	CHECK_COMPLAINED("no object of the heap is at %p", node_at(0));
	SHMGC(3, "graph", HEAP_NAME, "ffffffffffffffff");
	kill_child(holder);
}

static void publish_many_roots(size_t max_bytes)
{
	char name[16];

	create_heap(max_bytes);
	for (int i = 0; i < NR_ROOTS; i++) {
		snprintf(name, sizeof(name), "cache %d", i);
		publish(name, new_ring(1 + i % 5, i));
	}
}

/* Puts up to @most nodes in a list at @head, or as many as the heap takes. */
static void leak(struct node **head, size_t most)
{
	struct node *node;

	while (board->leaked < most && (node = shmgc_new(node_type))) {
		shmgc_store(heap, &node->next, *head);
		shmgc_store(heap, head, node);
		board->leaked++;
	}
}

static void leak_under_a_root(size_t max_bytes, size_t most)
{
	publish_many_roots(max_bytes);
	leak(&((struct node *)lookup(LEAKY_ROOT))->side, most);
}

static void fill_under_a_root(void)
{
	leak_under_a_root(MIB, SIZE_MAX);
	CHECK_EQ(ENOMEM, errno);
}

static void check_leak_is_named(void)
{
	/* The root's own ring has three nodes. */
	CHECK_PRINTED("\"shares\":[{\"retained_bytes\":%zu,",
		      NODES(board->leaked + 3));
	CHECK_PRINTED(
		"\"objects\":%zu,\"main_type\":\"node\",\"holders\":[%s}],",
		board->leaked + 3, ROOT(LEAKY_ROOT));
	CHECK_PRINTED("\"paths\":[%s,", ROOT(LEAKY_ROOT));
}

TEST_F(gc, why_names_the_root_that_fills_the_heap)
{
	start(fill_under_a_root);
	SHMGC(0, "why", HEAP_NAME, "--json");
	check_leak_is_named();
	SHMGC(0, "why", HEAP_NAME, "-n1");
	CHECK_PRINTED("  root \"" LEAKY_ROOT "\"\n\nSmaller shares have");
	SHMGC(0, "roots", HEAP_NAME, "--json");
	CHECK_PRINTED("{\"roots\":[%s,", ROOT(LEAKY_ROOT));
	ASSERT_EQ(NR_ROOTS, times_printed("\"kind\":\"root\""));
}

static void publish_roots_alone(void)
{
	publish_many_roots(MIB);
}

static void fill_from_a_local(void)
{
	struct node *volatile local;

	open_heap();
	local = shmgc_new_array(node_type, 2);
	leak(&local->side, SIZE_MAX);
	stop_as_holder();
	CHECK(local);
}

TEST_F(gc, why_names_the_process_that_fills_the_heap)
{
	pid_t holder;

	start(publish_roots_alone);
	holder = start_holder(fill_from_a_local);
	SHMGC(0, "why", HEAP_NAME, "--json", "-n1");
	CHECK_PRINTED("\"holders\":[" PROCESS "}],", holder);
	CHECK_PRINTED("\"paths\":[" PROCESS ",\"via\":\"stack\",", holder);
	SHMGC(0, "why", HEAP_NAME, "-n1");
	CHECK_PRINTED("  process %d \"holder\"\n\nSmaller", holder);
	kill_child(holder);
	SHMGC(0, "roots", HEAP_NAME, "--json");
	ASSERT_EQ(0, times_printed("\"process\""));
}

static void pin_and_finalize(void)
{
	CHECK(!shmgc_pin(heap, new_ring(50, 1)));
	CHECK(!shmgc_enable_finalization(node_type, new_ring(20, 2)));
}

static void hold_by_a_pin(void)
{
	create_heap(MIB);
	call_and_wipe(pin_and_finalize);
	CHECK(!shmgc_collect(heap));
	stop_as_holder();
}

TEST_F(gc, roots_has_pins_and_finalization_queues)
{
	pid_t holder = start_holder(hold_by_a_pin);

	SHMGC(0, "roots", HEAP_NAME, "--json");
	CHECK_PRINTED("[" PROCESS ",\"via\":\"pins\"," RETAINS, holder,
		      NODES(50), 50);
	CHECK_PRINTED(
		"\"finalizer\",\"name\":\"node\",\"pid\":null,\"via\":null," RETAINS,
		NODES(20), 20);
	kill_child(holder);
}

static struct node *declared[2];

static void fill_declared_roots(void)
{
	CHECK(!shmgc_add_roots(heap, declared, sizeof(declared)));
	shmgc_store(heap, &declared[1], new_ring(50, 1));
	publish("other", new_ring(20, 2));
}

static void hold_by_declared_roots(void)
{
	create_heap(MIB);
	call_and_wipe(fill_declared_roots);
	CHECK(!shmgc_collect(heap));
	stop_as_holder();
}

TEST_F(gc, roots_and_why_have_declared_roots)
{
	pid_t holder = start_holder(hold_by_declared_roots);

	SHMGC(0, "roots", HEAP_NAME, "--json");
	CHECK_PRINTED("[" PROCESS ",\"via\":\"declared\"," RETAINS, holder,
		      NODES(50), 50);
	SHMGC(0, "why", HEAP_NAME, "--json");
	CHECK_PRINTED("\"via\":\"declared\",\"length\":1");
	kill_child(holder);
}

/* Both names lead to one ring, and "near" by a short cut. */
static void publish_two_ways(void)
{
	struct node *node;

	create_heap(MIB);
	node = new_ring(40, 1);
	publish("far", node);
	for (int i = 0; i < 40; i++, node = node->next)
		board->nodes[i] = hide(node);
	node = shmgc_new(node_type);
	shmgc_store(heap, &node->side, (struct node *)node_at(30));
	board->nodes[40] = hide(node);
	publish("near", node);
}

#define STEP "{\"depth\":%d," NODE "\"retained_bytes\":%zu,\"field\":"

TEST_F(gc, why_shows_the_path_from_each_holder)
{
	start(publish_two_ways);
	SHMGC(0, "why", HEAP_NAME, "--json", "--steps=4",
	      address_text((char *)node_at(30) + 17));
	CHECK_PRINTED("\"object\":{" NODE "\"retained_bytes\":%zu,",
		      node_at(30), NODES(10));
	CHECK_PRINTED("\"length\":31,\"steps\":[" STEP "0}," STEP "0}," STEP
		      "0}," STEP "null}]}",
		      1, node_at(0), NODES(30), 2, node_at(1), NODES(29), 30,
		      node_at(29), NODES(1), 31, node_at(30), NODES(10));
	CHECK_PRINTED("%s,\"via\":null,\"length\":2,\"steps\":[" STEP "8},",
		      ROOT("near"), 1, node_at(40), NODES(1));
	SHMGC(0, "why", HEAP_NAME, "-n1", address_text(node_at(30)));
	CHECK_PRINTED("held_by  root \"far\"\n");
	CHECK_PRINTED("19 steps are left out");
	ASSERT_EQ(0, times_printed("near"));

	SHMGC(0, "why", HEAP_NAME);
	CHECK_PRINTED(" 40  node       root \"far\" + root \"near\"\n");
}

static int targets[NR_NODES][2], held[NR_HOLDERS];

/*
 * Picks a field's target, mostly near @from, so that the tree of dominators is
 * deep.
 */
static int choose_target(int from)
{
	if (!random_below(4))
		return NONE;
	if (!random_below(24))
		return random_below(NR_NODES);
	return (from + NR_NODES - 2 + random_below(9)) % NR_NODES;
}

static void publish_random_graph(void)
{
	struct node *volatile nodes[NR_NODES];

	create_heap(MIB);
	for (int i = 0; i < NR_NODES; i++) {
		nodes[i] = shmgc_new(node_type);
		board->nodes[i] = hide(nodes[i]);
	}
	for (int i = 0; i < NR_NODES; i++) {
		if (targets[i][0] != NONE)
			shmgc_store(heap, &nodes[i]->next,
				    nodes[targets[i][0]]);
		if (targets[i][1] != NONE)
			shmgc_store(heap, &nodes[i]->side,
				    nodes[targets[i][1]]);
	}
	for (int i = 0; i < NR_HOLDERS; i++)
		publish((char[]){ 'a' + i, 0 }, nodes[held[i]]);
}

static int mark(bool *seen, int node)
{
	if (node == NONE || seen[node])
		return 0;
	seen[node] = true;
	return 1 + mark(seen, targets[node][0]) + mark(seen, targets[node][1]);
}

static int reachable_without(int holder, int node)
{
	bool seen[NR_NODES] = {};
	int count = 0;

	if (node != NONE)
		seen[node] = true;
	for (int i = 0; i < NR_HOLDERS; i++)
		count += i == holder ? 0 : mark(seen, held[i]);
	return count;
}

static void check_random_graph(void)
{
	int all = reachable_without(NONE, NONE);

	SHMGC(0, "roots", HEAP_NAME, "--json");
	for (int i = 0; i < NR_HOLDERS; i++) {
		int own = all - reachable_without(i, NONE);
		bool seen[NR_NODES] = {};
		int reached = mark(seen, held[i]);

		CHECK_PRINTED(ROOT("%c") ",\"via\":null," RETAINS
					 "\"shared_bytes\":%zu,",
			      'a' + i, NODES(own), own, NODES(reached - own));
	}
	SHMGC(0, "graph", HEAP_NAME, "--json", "--limit=1000");
	CHECK_EQ(all, times_printed("\"kind\":\"object\""));
	for (int i = 0; i < NR_NODES; i++) {
		int lost = all - reachable_without(NONE, i);

		if (lost)
			CHECK_PRINTED(NODE "\"retained_bytes\":%zu,",
				      node_at(i), NODES(lost));
	}
}

TEST_F(gc, retained_is_what_removal_would_free)
{
	for (int round = 0; round < (is_slow_host() ? 2 : 20); round++) {
		for (int i = 0; i < NR_NODES * 2; i++)
			targets[i / 2][i % 2] = choose_target(i / 2);
		for (int i = 0; i < NR_HOLDERS; i++)
			held[i] = random_below(NR_NODES);
		start(publish_random_graph);
		check_random_graph();
		ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	}
}

static void publish_under_many_names(void)
{
	struct node *ring;

	create_heap(MIB);
	ring = new_ring(10, 1);
	for (int i = 0; i < 26; i++)
		publish((char[]){ 'a' + i, 0 }, ring);
}

TEST_F(gc, many_holders_of_one_share_are_cut_short)
{
	run(publish_under_many_names);
	SHMGC(0, "why", HEAP_NAME);
	CHECK_PRINTED(" + root \"h\" + more\n");
	CHECK_PRINTED("holder_count    26\n");
	SHMGC(0, "roots", HEAP_NAME, "--json");
	CHECK_PRINTED("%s,\"via\":null," RETAINS "\"shared_bytes\":null,",
		      ROOT("z"), NODES(0), 0);
}

/* Publishes 100 arrays, each of which points at every one. */
static void publish_clique(void)
{
	void **volatile arrays[100];

	create_heap(MIB);
	for (size_t i = 0; i < 100; i++)
		arrays[i] = shmgc_new_refs(heap, 100);
	for (size_t i = 0; i < 100 * 100; i++)
		shmgc_store(heap, &arrays[i / 100][i % 100], arrays[i % 100]);
	publish("clique", arrays[0]);
	board->nodes[0] = hide(arrays[7]);
}

TEST_F(gc, graph_is_bounded)
{
	start(publish_clique);
	SHMGC(0, "graph", HEAP_NAME);
	CHECK_PRINTED("digraph heap {\n");
	CHECK_PRINTED("[label=\"root \\\"clique\\\"\\nretains ");
	ASSERT_EQ(50, times_printed("\\nretains "));
	ASSERT_EQ(49 + 3 * 50, times_printed(" -> "));
	ASSERT_EQ(49, times_printed("\\n51 not drawn\""));
	SHMGC(0, "graph", HEAP_NAME, address_text(node_at(0)), "-n1", "--json");
	CHECK_PRINTED("[{\"id\":1,\"kind\":\"object\",\"address\":\"%p\",",
		      node_at(0));
	CHECK_PRINTED(":99}],\"edges\":[{\"from\":1,\"to\":1,\"field\":56}]}");
}

#define FAR_FIELD (130 * MIB) /* beyond what one record of edges can reach */

static void publish_huge_array(void)
{
	void **array;

	create_heap(256 * MIB);
	array = shmgc_new_refs(heap, FAR_FIELD / 8 + 1);
	CHECK(array);
	shmgc_store(heap, &array[1], new_ring(1, 1));
	shmgc_store(heap, &array[FAR_FIELD / 8], new_ring(1, 2));
	board->nodes[0] = hide(array[FAR_FIELD / 8]);
	publish("array", array);
}

TEST_F(gc, path_through_a_huge_array)
{
	if (is_slow_host())
		SKIP(return, "is about the format, which any host shows");
	start(publish_huge_array);
	SHMGC(0, "why", HEAP_NAME, address_text(node_at(0)), "--json");
	CHECK_PRINTED("\"field\":%zu},{\"depth\":2," NODE, FAR_FIELD,
		      node_at(0));
}

static void hold_under_odd_names(void)
{
	const struct shmgc_type *type;

	create_heap(MIB);
	type = shmgc_register_type(heap, "t" ODD_NAME, 16, 8, NULL, 0);
	CHECK(type && !shmgc_pin(heap, new_ring(1, 1)));
	publish("r" ODD_NAME, shmgc_new(type));
	CHECK(!prctl(PR_SET_NAME, "p" ODD_NAME));
	raise(SIGSTOP);
}

/*
 * Checks that the names of the root, the type and the process are printed as
 * @spelling.
 */
static void check_names(const char *spelling)
{
	for (const char *kind = "rtp"; *kind; kind++)
		CHECK_PRINTED("%c%s", *kind, spelling);
	CHECK_OUTPUT(!strpbrk(printed, "\033\xff"));
}

TEST_F(gc, odd_names_stay_text)
{
	const char *const commands[] = { "roots", "why" };
	pid_t holder = start_holder(hold_under_odd_names);

	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		SHMGC(0, commands[i], HEAP_NAME);
		check_names("a\"b\\\\\\x0a\\x1b[2J\\xff&");
		SHMGC(0, commands[i], HEAP_NAME, "--json");
		check_names("a\\\"b\\\\\\n\\u001b[2J\ufffdff&\"");
	}
	SHMGC(0, "graph", HEAP_NAME);
	check_names("a\\\"b\\\\\\\\\\\\x0a\\\\x1b[2J\\\\xff&amp;");
	kill_child(holder);
}

static void try_namespace(void)
{
	board->done = !unshare(CLONE_NEWPID);
}

static void open_and_pin(void)
{
	open_heap();
	CHECK(!shmgc_pin(heap, new_ring(70, 1)));
}

static void pin_and_stop(void)
{
	call_and_wipe(open_and_pin);
	stop_as_holder();
}

/*
 * Runs as PID 1. /proc is still that of the outer namespace, so it names no
 * process.
 */
static void look_from_inside(void)
{
	pid_t holder = start_holder(pin_and_stop);

	CHECK_EQ(2, holder);
	SHMGC(0, "roots", HEAP_NAME, "--json");
	CHECK_PRINTED(
		"\"process\",\"name\":null,\"pid\":2,\"via\":\"pins\"," RETAINS,
		NODES(70), 70);
	CHECK_PRINTED(
		"\"process\",\"name\":null,\"pid\":null,\"via\":\"pins\"," RETAINS,
		NODES(50), 50);
	SHMGC(0, "why", HEAP_NAME);
	CHECK_PRINTED("  processes outside this PID namespace\n");
	kill_child(holder);
}

static void enter_namespace(void)
{
	pid_t init;

	CHECK(!unshare(CLONE_NEWPID));
	init = fork();
	CHECK(init >= 0);
	if (!init) {
		CHECK(!prctl(PR_SET_PDEATHSIG, SIGKILL));
		look_from_inside();
		_exit(0);
	}
	join(init);
}

TEST_F(gc, pids_are_those_of_the_callers_namespace)
{
	pid_t outsider;

	start(try_namespace);
	if (!board->done)
		SKIP(return, "may not make PID namespaces");
	outsider = start_holder(hold_by_a_pin);
	run(enter_namespace);
	kill_child(outsider);
}

TEST_F(gc, census_is_for_those_who_may_read)
{
	if (geteuid() || (!shmgcd_pid() && !in_guest()))
		SKIP(return, "needs root, and a host that is open to all");
	run(publish_under_many_names);
	before_command = become_stranger;
	SHMGC(5, "roots", HEAP_NAME);
	ASSERT_STREQ("", printed);

	before_command = NULL;
	ASSERT_EQ(0, shmgc_unlink(HEAP_NAME));
	SHMGC(0, "create", HEAP_NAME, "--mode", "604");
	before_command = become_stranger;
	SHMGC(0, "why", HEAP_NAME, "--json");
	CHECK_PRINTED(
		"\"reachable_bytes\":0,\"garbage_bytes\":0,\"shares\":[],\"object\":null}");
	SHMGC(0, "graph", HEAP_NAME, "--json");
	ASSERT_STREQ("{\"nodes\":[],\"edges\":[]}\n", printed);
}

static void take_censuses(void)
{
	struct census_totals totals;

	use_heap(shmgc_open(HEAP_NAME, SHMGC_RDONLY, NULL));
	for (;; board->rounds[0]++) {
		CHECK(take_census(&totals));
		CHECK_EQ(NR_ROOTS, totals.names);
	}
}

TEST_F(gc, caller_killed_in_mid_census)
{
	start(publish_roots_alone);
	for (int i = 0; i < 10; i++) {
		pid_t caller;

		board->rounds[0] = 0;
		caller = spawn(take_censuses);
		WAIT_UNTIL(board->rounds[0]);
		kill_child(caller);
	}
	SHMGC(0, "verify", HEAP_NAME);
}

static size_t nr_to_leak(void)
{
	if (getenv("SHMGC_LONG"))
		return scaled(10 * 1000 * 1000);
	return scaled(200 * 1000);
}

static void leak_much(void)
{
	leak_under_a_root(2 * NODES(nr_to_leak()) + 16 * MIB, nr_to_leak());
	CHECK_EQ(nr_to_leak(), board->leaked);
	CHECK(!shmgc_collect(heap));
}

static void note_round(int writer)
{
	static uint64_t last;
	uint64_t now = now_ms();

	if (last && now - last > board->longest_ms[writer])
		board->longest_ms[writer] = now - last;
	last = now;
	board->rounds[writer]++;
}

static void store_forever(void)
{
	struct node *node;

	open_heap();
	for (node = lookup("cache 4");; node = node->next) {
		shmgc_store(heap, &node->side, node->side ? NULL : node);
		note_round(0);
	}
}

static void allocate_forever(void)
{
	open_heap();
	for (;;) {
		CHECK(is_ring(new_ring(16, 1), 16, 1));
		note_round(1);
	}
}

TEST_F_TIMEOUT(gc, leak_is_named_while_writers_go_on, 300)
{
	pid_t writers[2];
	unsigned long rounds[2];
	uint64_t began;

	start(leak_much);
	writers[0] = spawn(store_forever);
	writers[1] = spawn(allocate_forever);
	WAIT_UNTIL(board->rounds[0] && board->rounds[1]);
	for (int i = 0; i < 2; i++) {
		board->longest_ms[i] = 0;
		rounds[i] = board->rounds[i];
	}
	began = now_ms();
	SHMGC(0, "why", HEAP_NAME, "--json", "-n1");
	CHECK_PRINTED("\"holders\":[%s}", ROOT(LEAKY_ROOT));
	printf("# %zu objects in %" PRIu64 " ms; stores paused for %" PRIu64
	       " ms at most, and allocation for %" PRIu64 "\n",
	       board->leaked, now_ms() - began, board->longest_ms[0],
	       board->longest_ms[1]);
	for (int i = 0; i < 2; i++) {
		WAIT_UNTIL(board->rounds[i] > rounds[i]);
		kill_child(writers[i]);
	}
	SHMGC(0, "verify", HEAP_NAME);
}

static __attribute__((noinline)) void renew_head(struct node *volatile *head)
{
	struct node *node = shmgc_new(node_type);

	CHECK(node);
	shmgc_store(heap, &node->next, (*head)->next);
	*head = node;
}

/*
 * Keeps replacing its only local, which is then nearly always newer than the
 * last view.
 */
static void hold_by_a_newborn(void)
{
	struct node *volatile head;

	open_heap();
	CHECK(!prctl(PR_SET_NAME, "holder"));
	head = shmgc_new(node_type);
	shmgc_store(heap, &head->next, new_ring(5000, 1));
	for (;; board->rounds[0]++) {
		renew_head(&head);
		wipe_stack();
	}
}

TEST_F(gc, process_that_holds_only_a_newborn_is_named)
{
	pid_t holder;

	start(publish_roots_alone);
	holder = spawn(hold_by_a_newborn);
	WAIT_UNTIL(board->rounds[0]);
	for (int i = 0; i < (is_slow_host() ? 2 : 10); i++) {
		SHMGC(0, "why", HEAP_NAME, "--json", "-n1");
		CHECK_PRINTED("\"holders\":[" PROCESS "}],", holder);
	}
	kill_child(holder);
}

TEST_HARNESS_MAIN
