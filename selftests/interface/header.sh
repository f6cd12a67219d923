#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Test what <shmgc.h> lets a program compile, and what it refuses.
# shellcheck disable=SC2317 # "check" calls the functions.
set -u
cd "$(dirname "$0")/../.." || exit
. selftests/lib/tap.sh

readonly FLAGS=(-Wall -Wextra -Werror -Ibuild/include)
readonly LIBRARY=(-Lbuild -lshmgc "-Wl,-rpath,$PWD/build")

c() { "${CC:-gcc}" -x c -std=c11 -pedantic "${FLAGS[@]}" "$@"; }
c++() { "${CXX:-g++}" -x c++ -std=c++17 "${FLAGS[@]}" "$@"; }

cat >"$scratch/types.h" <<'EOF'
#include <shmgc.h>

struct other { int number; };
struct node {
	struct node *next, *pair[2];
	const char *text;
	void *any;
	long number, numbers[2];
	struct other inner;
	union { struct node *node; long integer; double real; int small; } value;
	union { void *any; char wide[16]; } large;
	struct { void *any; } wrapper;
	struct node *tail[];
};
EOF

# compile LANGUAGE STATEMENT [FLAG]...
compile() {
	cat >"$scratch/statement" <<-EOF
		#include "types.h"
		void f(struct shmgc_heap *h, struct node *n, struct other *o)
		{ (void)h, (void)n, (void)o; $2; }
	EOF
	capture "$1" -fsyntax-only "${@:3}" "$scratch/statement"
}

accepts() {
	compile "$@"
	((status == 0))
}

# refuses LANGUAGE GOOD BAD: GOOD must compile, which shows that BAD fails only for what
# differs. BAD is compiled with warnings off, since a warning is not a refusal.
refuses() {
	accepts "$1" "$2" || return
	compile "$1" "$3" -w
	((status != 0))
}

cat >"$scratch/calls" <<'EOF'
#include <errno.h>
#include "types.h"

int use(struct shmgc_heap *heap)
{
	const struct shmgc_type *type = SHMGC_TYPE(heap, struct node, next, tail);
	struct node *node = (struct node *)shmgc_new(type);
	struct shmgc_stats stats;

	shmgc_store(heap, &node->next, shmgc_new_array(type, 2));
	shmgc_store(heap, &node->next, shmgc_new_flex(type, 8));
	shmgc_store(heap, shmgc_new_refs(heap, 1), shmgc_new_bytes(heap, 1));
	shmgc_store_number(heap, &node->value.integer, 1);
	return shmgc_cas(heap, &node->next, shmgc_load(&node->next), node) +
	       !shmgc_register_versioned_type(heap, "word", 1, 8, 8, NULL, 0) +
	       !shmgc_register_type(heap, "word", 8, 8, NULL, 0) +
	       shmgc_publish(heap, "a", shmgc_lookup(heap, "b")) +
	       shmgc_pin(heap, shmgc_publish_once(heap, "c", node)) +
	       shmgc_unpin(heap, node) + shmgc_add_stack(&stats, sizeof(stats)) +
	       shmgc_remove_stack(&stats) + shmgc_collect(heap) +
	       shmgc_verify(heap) + shmgc_get_stats(heap, &stats) +
	       shmgc_queue_push(heap, shmgc_queue_new(heap), node) +
	       !shmgc_queue_pop(heap, NULL) + !shmgc_queue_pop_wait(heap, NULL, NULL) +
	       shmgc_watch_queue(shmgc_watch_open(heap), NULL) +
	       shmgc_watch_collect(NULL) + shmgc_watch_pressure(NULL, 0) +
	       shmgc_watch_fd(NULL) + shmgc_watch_close(NULL) +
	       shmgc_close(heap) + shmgc_unlink("d");
}

int port(struct shmgc_heap *heap, const struct shmgc_type *type, struct node *node)
{
	return shmgc_move_refs(heap, node->pair, shmgc_grow_refs(heap, node->tail, 2), 2) +
	       shmgc_move_array(type, shmgc_grow_array(type, node, 2), node, 1) +
	       shmgc_copy(type, node->any, shmgc_grow_flex(type, node, 8)) +
	       shmgc_contains(heap, shmgc_grow_bytes(heap, NULL, 1)) +
	       !shmgc_object_size(heap, shmgc_object_start(heap, node));
}

int park(void *(*function)(void *))
{
	shmgc_require_enter();
	shmgc_enter();
	return !shmgc_call_parked(function, NULL) + shmgc_leave();
}

int use_map(struct shmgc_heap *heap, shmgc_map_visitor *visit)
{
	struct shmgc_map *map = shmgc_map_new(heap);

	return shmgc_map_put(heap, map, "a", 1, shmgc_map_get(heap, map, "b", 1)) +
	       !shmgc_map_put_if_absent(heap, map, "a", 1, map) +
	       shmgc_map_replace_if_equal(heap, map, "a", 1, map, NULL) +
	       shmgc_map_remove(heap, map, "a", 1) + !shmgc_map_count(heap, map) +
	       shmgc_map_for_each(heap, map, visit, NULL);
}

/* This call fails before it needs the module. */
int main(void)
{
	return shmgc_open("", -1, NULL) || errno != EINVAL || !*shmgc_last_error();
}
EOF

# links LANGUAGE FLAG...
links() {
	capture "$@" -o "$scratch/program" "${LIBRARY[@]}"
	((status == 0)) || return
	capture readelf -d "$scratch/program"
	grep -q 'NEEDED.*libshmgc\.so' "$scratch/stdout" || return
	capture "$scratch/program"
	((status == 0))
}

# When two files define one inline function, the linker keeps one copy, and must drop
# the tables that describe the other.
cat >"$scratch/inline.h" <<'EOF'
#include <shmgc.h>

template <typename T> struct cell { cell *next; T value; };

template <typename T> [[gnu::noinline]] cell<T> *cons(shmgc_heap *heap, cell<T> *next)
{
	auto *head = (cell<T> *)shmgc_new(SHMGC_TYPE(heap, cell<T>, next));

	shmgc_store(heap, &head->next, next);
	return head;
}

[[gnu::noinline]] inline void cut(shmgc_heap *heap, cell<int> *head)
{
	shmgc_store(heap, &head->next, nullptr);
}
EOF
for unit in first second; do
	cat >"$scratch/$unit" <<-EOF
		#include "inline.h"
		void $unit(shmgc_heap *heap) { cut(heap, cons<int>(heap, nullptr)); }
	EOF
done
echo 'int main() { return !shmgc_last_error(); }' >>"$scratch/second"

while IFS='|' read -r what good bad; do
	for language in c c++; do
		check "$language refuses $what" refuses "$language" "$good" "$bad"
	done
done <<'EOF'
a number as a field|SHMGC_TYPE(h, struct node, next)|SHMGC_TYPE(h, struct node, number)
an array of numbers as a field|SHMGC_TYPE(h, struct node, pair)|SHMGC_TYPE(h, struct node, numbers)
a struct as a field|SHMGC_TYPE(h, struct node, tail, any)|SHMGC_TYPE(h, struct node, tail, inner)
a missing field|SHMGC_TYPE(h, struct other)|SHMGC_TYPE(h, struct other, next)
a store of another type|shmgc_store(h, &n->any, o)|shmgc_store(h, &n->next, o)
a store of a number|shmgc_store(h, &n->next, NULL)|shmgc_store(h, &n->next, n->number)
a store to a number|shmgc_store(h, &n->text, "")|shmgc_store(h, &n->number, "")
a store to a whole array|shmgc_store(h, &n->pair[1], n)|shmgc_store(h, &n->pair, n)
a store without the &|shmgc_store(h, &n->next, n->any)|shmgc_store(h, n->next, n->any)
a cas from another type|shmgc_cas(h, &n->next, NULL, n)|shmgc_cas(h, &n->next, o, n)
a cas to another type|shmgc_cas(h, &n->next, n, NULL)|shmgc_cas(h, &n->next, n, o)
a move of other pointers|shmgc_move_refs(h, n->pair, n->tail, 2)|shmgc_move_refs(h, n->pair, &o, 1)
a move from numbers|shmgc_move_refs(h, n->pair, &n->any, 1)|shmgc_move_refs(h, n->pair, n->numbers, 2)
a move to numbers|shmgc_move_refs(h, n->any, n->pair, 2)|shmgc_move_refs(h, n->numbers, n->pair, 2)
a move without the &|shmgc_move_refs(h, &n->next, n->any, 1)|shmgc_move_refs(h, n->next, n->any, 1)
a copy of another type|shmgc_copy(NULL, o, (const struct other *)o)|shmgc_copy(NULL, o, n)
a copy of an array of another|shmgc_move_array(NULL, n->any, o, 2)|shmgc_move_array(NULL, n, o, 2)
a union as a plain field|SHMGC_TYPE(h, struct node, SHMGC_UNION(value))|SHMGC_TYPE(h, struct node, value)
a large union|SHMGC_TYPE(h, struct node, SHMGC_UNION(large.any))|SHMGC_TYPE(h, struct node, SHMGC_UNION(large))
a small number as a union|SHMGC_TYPE(h, struct node, SHMGC_UNION(numbers))|SHMGC_TYPE(h, struct node, SHMGC_UNION(value.small))
a struct as a union|SHMGC_VERSIONED_TYPE(h, (struct node), 1, SHMGC_UNION(tail))|SHMGC_TYPE(h, struct node, SHMGC_UNION(wrapper))
a pointer as a number|shmgc_store_number(h, &n->number, (intptr_t)n)|shmgc_store_number(h, &n->number, n)
a number to a pointer|shmgc_store_number(h, &n->value.real, 1.5)|shmgc_store_number(h, &n->value.node, 0)
a number to part of a word|shmgc_cas_number(h, &n->value.integer, 0, 1)|shmgc_cas_number(h, &n->value.small, 0, 1)
EOF

names_the_comma() {
	compile c++ 'SHMGC_TYPE(h, std::conditional_t<true, node, other>, next)'
	grep -m 1 error "$scratch/stderr" | grep -q 'comma in parentheses'
}

check "c++ says that a type with a comma needs parentheses" names_the_comma

check "c++ refuses a copy of what is not trivially copyable" refuses c++ \
	"struct s { int i; } *p = 0; shmgc_copy(NULL, p, p)" \
	"struct s { ~s() {} } *p = 0; shmgc_copy(NULL, p, p)"

# GCC warns of an anonymous namespace only in a header.
cat >"$scratch/quiet.h" <<'EOF'
#include "types.h"

namespace { struct hidden { hidden *next; }; }
typedef other aligned __attribute__((aligned(8)));
typedef float lanes __attribute__((vector_size(16), may_alias));

inline bool declare(shmgc_heap *h)
{
	return SHMGC_TYPE(h, hidden, next) && SHMGC_TYPE(h, aligned) && SHMGC_TYPE(h, lanes);
}

inline int copy(aligned *one, lanes *many)
{
	return shmgc_copy(NULL, one, one) + shmgc_move_array(NULL, many, many, 2);
}
EOF
echo '#include "quiet.h"' >"$scratch/quiet"

is_quiet() {
	capture c++ -fsyntax-only "$scratch/quiet"
	((status == 0))
}

check "c++ does not warn of an anonymous namespace or a typedef's attributes" is_quiet

for compiler in gcc clang-14; do
	CC=$compiler check "$compiler copies from a compound literal" accepts c \
		"struct s { void *a, *b; }; shmgc_copy(NULL, n->any, &(struct s){ n, o });
			shmgc_move_refs(h, n->pair, ((struct node *[]){ n, n }), 2)"
done
check "c++ copies from an expression with a template's comma" accepts c++ \
	"shmgc_copy(NULL, o, static_cast<std::conditional_t<true, other, node> *>(o))"

fields=$(echo f{1..32})
for language in c c++; do
	check "$language takes 32 fields" accepts "$language" \
		"struct wide { void *${fields// /, *}; }; SHMGC_TYPE(h, struct wide, ${fields// /, })"
	check "$language keeps alive what any pointer points to" accepts "$language" \
		"shmgc_keep_alive((volatile struct node *)n); shmgc_keep_alive(n->text);
			shmgc_keep_alive(n->pair); shmgc_keep_alive(NULL)"
	check "$language takes a SHMGC_LOCAL that is unused, or is a macro's argument" \
		accepts "$language" "struct node *SHMGC_LOCAL kept = n, **SHMGC_LOCAL field = &n->next;
			struct other *SHMGC_LOCAL to = o; shmgc_copy(NULL, to, o); shmgc_store(h, field, n)"
	for level in -O0 -O2; do
		check "$language $level links every call against libshmgc.so" \
			links "$language" "$level" "$scratch/calls"
	done
done
for level in -O0 -O2; do
	check "c++ $level shares inline functions and templates between units" \
		links c++ "$level" "$scratch/first" "$scratch/second"
done

cat >"$scratch/uring" <<'EOF'
#include <shmgc_uring.h>

int main(void)
{
	struct io_uring_sqe sqe;

	return !shmgc_prep_queue(&sqe, NULL, NULL) || !shmgc_prep_collect(&sqe, NULL) ||
	       !shmgc_prep_pressure(&sqe, NULL, 0);
}
EOF

needs_no_liburing() {
	capture readelf --dynamic --dyn-syms build/libshmgc.so build/examples/hello
	((status == 0)) && ! grep -q uring "$scratch/stdout"
}

for language in c c++; do
	# liburing's own header is not strict C.
	check "$language links the io_uring helpers" links "$language" \
		-D_GNU_SOURCE -Wno-pedantic "$scratch/uring"
done
check "the library and other programs need no liburing" needs_no_liburing

finish
