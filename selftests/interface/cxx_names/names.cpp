// SPDX-License-Identifier: GPL-2.0
/*
 * Publishes one object for each way to name a type, in a new heap "names". For each it prints
 * the root, which is a number, and the name that the type must have in every release.
 */
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <type_traits>

#include <shmgc.h>

static shmgc_heap *heap;

static void expect(const char *name, const shmgc_type *type)
{
	static int count;
	char root[16];

	snprintf(root, sizeof(root), "%d", count++);
	printf("%s %s\n", root, name);
	if (!type || shmgc_publish(heap, root, shmgc_new(type))) {
		fprintf(stderr, "%s: %s\n", name, shmgc_last_error());
		exit(1);
	}
}

struct node {
	node *next;
};

using alias = node;

template <typename T> struct box {
	using self = box;
	using fixed = node;

	struct inner {
		inner *next;
		T value;
	};

	box *next;
	T value;

	static void expect_members(const char *name, const char *inner_name)
	{
		expect(name, SHMGC_TYPE(heap, box, next));
		expect(name, SHMGC_TYPE(heap, self, next));
		expect(name, SHMGC_TYPE(heap, box<T>, next));
		expect(inner_name, SHMGC_TYPE(heap, inner, next));
		expect("fixed", SHMGC_TYPE(heap, fixed, next));
	}
};

template <typename A, typename B = box<A>> struct pair {
	pair *next;
};

template <auto N> struct constant {
	constant *next;
};

enum plain {
	FIRST,
	SECOND
};
enum class scoped : unsigned char {
	RED,
	GREEN
};

namespace ns {
struct node {
	node *next;
};

inline namespace v2 {
struct item {
	item *next;
};
} // namespace v2
} // namespace ns

namespace {
struct hidden {
	hidden *next;
};
} // namespace

struct größe {
	void *next;
};

template <typename T> const shmgc_type *of(void)
{
	return SHMGC_TYPE(heap, T, next);
}

template <typename A, typename B> const shmgc_type *pair_of(void)
{
	return SHMGC_TYPE(heap, (pair<A, B>), next);
}

template <typename T> const shmgc_type *local_of(void)
{
	struct local {
		local *next;
	};

	return SHMGC_TYPE(heap, local, next);
}

/* The first release gave these the same names, in a template or not. */
template <typename T> void expect_spellings(void)
{
	expect("node", SHMGC_TYPE(heap, struct node, next));
	expect("node", SHMGC_TYPE(heap, node, next));
	expect("alias", SHMGC_TYPE(heap, alias, next));
	expect("ns::item", SHMGC_TYPE(heap, ns::item, next));
	/* clang-format off */
	expect("box<long int>", SHMGC_TYPE(heap, box<long int>, next));
	expect("box<node*>", SHMGC_TYPE(heap, box<node*>, next));
	/* clang-format on */
}

static void expect_plain_spellings(void)
{
	expect("alias", SHMGC_TYPE(heap, alias, next));
	expect("ns::node", SHMGC_TYPE(heap, ns::node, next));
	expect("hidden", SHMGC_TYPE(heap, hidden, next));
	expect("box<int>", SHMGC_TYPE(heap, box<int>, next));
	expect("pair<int>", SHMGC_TYPE(heap, pair<int>, next));
}

static void expect_arguments(void)
{
	expect("node", of<node>());
	expect("node", of<const alias>());
	expect("hidden", of<hidden>());
	expect("größe", of<größe>());
	expect("ns::v2::item", of<ns::item>());
	expect("box<unsigned long>", of<box<long unsigned int>>());
	expect("box<box<hidden **>>", of<box<box<hidden **>>>());
	expect("box<char const *>", of<box<const char *>>());
	expect("box<int (*)(node &)>", of<box<int (*)(node &)>>());
	expect("pair<int, box<int>>", of<pair<int>>());
	expect("constant<3>", of<constant<3>>());
	expect("constant<3ul>", of<constant<3UL>>());
	expect("constant<-3l>", of<constant<-3L>>());
	expect("constant<true>", of<constant<true>>());
	expect("constant<(char)97>", of<constant<'a'>>());
	expect("constant<(plain)1>", of<constant<SECOND>>());
	expect("constant<(scoped)1>", of<constant<scoped::GREEN>>());
}

/* The name of deep<N, T>::type is over 5 * N bytes long, and has T in the middle. */
template <int N, typename T> struct deep {
	using type = box<typename deep<N - 1, T>::type>;
};

template <typename T> struct deep<0, T> {
	using type = T;
};

/* Returns @start and then @unit over and over, up to the length at which a name is cut. */
static const char *cut(const char *start, const char *unit, const char *hash)
{
	static char name[SHMGC_NAME_MAX + 1];
	size_t length = SHMGC_NAME_MAX - strlen(hash), at = strlen(start);

	strcpy(name, start);
	for (size_t i = at; i < length; i++)
		name[i] = unit[(i - at) % strlen(unit)];
	strcpy(name + length, hash);
	return name;
}

/* The last of these is too long to demangle. */
static void expect_long_names(void)
{
	expect(cut("", "box<", "#613d03ae5df3568e"), of<deep<70, int>::type>());
	expect(cut("", "box<", "#58e1d4648e43fc8f"),
	       of<deep<70, long>::type>());
	expect(cut("I3boxI", "S0_I", "#aacdd8931029f55a"),
	       of<deep<250, int>::type>());
}

int main(void)
{
	auto of_target = [](auto *pointer) {
		return SHMGC_TYPE(
			heap, std::remove_pointer_t<decltype(pointer)>, next);
	};

	heap = shmgc_open("names", SHMGC_CREATE | SHMGC_EXCL, nullptr);
	expect_plain_spellings();
	expect_spellings<int>();
	expect_arguments();
	expect_long_names();
	box<long>::expect_members("box<long>", "box<long>::inner");
	box<double>::expect_members("box<double>", "box<double>::inner");
	expect("box<char>", of_target((box<char> *)nullptr));
	expect("local_of<int>()::local", local_of<int>());
	expect("local_of<long>()::local", local_of<long>());
	expect("pair<int, node *>", pair_of<int, node *>());
	expect("pair<int, node *>",
	       SHMGC_TYPE(heap, (pair<int, alias *>), next));
	expect("pair<char, node>",
	       SHMGC_VERSIONED_TYPE(heap, (pair<char, alias>), 2, next));
}
