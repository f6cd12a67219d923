// SPDX-License-Identifier: GPL-2.0
/* The library as a C++17 program uses it. */
#include <cerrno>
#include <cstring>
#include <memory>
#include <thread>
#include <vector>

#include <shmgc.h>

extern "C" {
#include "heap.h"
#include "kselftest.h"
}

namespace {

template <typename T> struct cell {
	cell *next;
	T value;
};

struct tree {
	tree *children[2];
	const char *label;
	long depth;
};

template <typename T> void push(cell<T> **top, T value)
{
	auto *fresh = static_cast<cell<T> *>(
		shmgc_new(SHMGC_TYPE(heap, cell<T>, next)));

	CHECK(fresh);
	fresh->value = value;
	do {
		shmgc_store(heap, &fresh->next, shmgc_load(top));
	} while (!shmgc_cas(heap, top, fresh->next, fresh));
}

bool threads_share_a_list(void)
{
	auto top = reinterpret_cast<cell<long> **>(shmgc_new_refs(heap, 1));
	std::vector<std::thread> threads;
	long sum = 0;

	publish("top", top);
	for (int i = 0; i < 3; i++) {
		threads.emplace_back([top] {
			for (long value = 1; value <= 5000; value++) {
				push(top, value);
				churn(512);
			}
		});
	}
	for (auto &thread : threads)
		thread.join();
	for (auto *p = *top; p; p = p->next)
		sum += p->value;
	publish("top", nullptr);
	return sum == 3 * 5000 * 5001 / 2 && !shmgc_verify(heap);
}

tree *grow(long depth)
{
	auto *root = static_cast<tree *>(
		shmgc_new(SHMGC_TYPE(heap, tree, children, label)));
	auto *label = static_cast<char *>(shmgc_new_bytes(heap, 16));

	CHECK(root && label);
	root->depth = depth;
	shmgc_store(heap, &root->label, strcpy(label, "tree"));
	for (auto &child : root->children)
		shmgc_store(heap, &child, depth ? grow(depth - 1) : nullptr);
	return root;
}

bool is_tree(const tree *root, long depth)
{
	if (depth < 0)
		return !root;
	return root && root->depth == depth && !strcmp(root->label, "tree") &&
	       is_tree(root->children[0], depth - 1) &&
	       is_tree(root->children[1], depth - 1);
}

bool array_fields_are_traced(void)
{
	tree *root = grow(10);

	churn_whole_heap();
	return is_tree(root, 10) && !shmgc_verify(heap);
}

/* struct node was first registered from C, by use_heap(). */
bool layouts_agree_with_c(void)
{
	return SHMGC_TYPE(heap, struct node, next, side) == node_type &&
	       !SHMGC_TYPE(heap, struct node, next) && errno == EEXIST;
}

bool pin_keeps_what_a_container_holds(void)
{
	auto unpin = [](tree *root) { CHECK(!shmgc_unpin(heap, root)); };
	std::vector<std::shared_ptr<tree>> trees;
	bool whole = true;

	std::thread([&] {
		for (int i = 0; i < 20; i++) {
			tree *root = grow(4);

			CHECK(!shmgc_pin(heap, root));
			trees.emplace_back(root, unpin);
		}
	}).join();
	CHECK(!shmgc_collect(heap));
	churn_whole_heap();
	for (const auto &root : trees)
		whole &= is_tree(root.get(), 4);
	return whole;
}

__attribute__((noinline)) bool holds_through_collections(void)
{
	/* The ring is held far below the frames that the parked call had. */
	struct node *volatile locals[4096];

	locals[0] = new_ring(3, 1);
	wipe_stack();
	CHECK(!shmgc_collect(heap));
	churn_whole_heap();
	return is_ring(locals[0], 3, 1);
}

bool an_exception_ends_a_parked_call(void)
{
	try {
		shmgc_call_parked([](void *) -> void * { throw 1; }, nullptr);
	} catch (int) {
		return holds_through_collections();
	}
	return false;
}

bool (*current)(void);

/* Runs a case in a child, whose stack and stale pointers end with it. */
void test(bool (*function)(void), const char *name)
{
	current = function;
	run([] { CHECK(current()); });
	ksft_test_result(!live_after_collect(), "%s\n", name);
}

} // namespace

int main(void)
{
	shmgc_options options = {};

	ksft_print_header();
	ksft_set_plan(5);
	options.max_bytes = 2 * MIB;
	use_heap(shmgc_open(nullptr, SHMGC_CREATE, &options));
	test(threads_share_a_list, "threads share a list");
	test(array_fields_are_traced, "array fields are traced");
	test(layouts_agree_with_c, "layouts agree with C");
	test(pin_keeps_what_a_container_holds,
	     "a pin keeps what a container holds");
	test(an_exception_ends_a_parked_call,
	     "an exception ends a parked call");
	ksft_finished();
}
