/* SPDX-License-Identifier: MIT */
/* The half of copycheck.h that is written in C++17. */
#ifndef SHMGC_COPYCHECK_HPP
#define SHMGC_COPYCHECK_HPP

/* clang-format off */
extern "C++" {
#include <type_traits>

/* What a pointer or an array leads to. A null pointer constant leads to void. */
template <typename P> using shmgc_impl_target =
	std::conditional_t<std::is_pointer_v<std::decay_t<P>>,
			   std::remove_cv_t<std::remove_pointer_t<std::decay_t<P>>>,
			   void>;

/*
 * These two take the pointers' own types. If the macros applied shmgc_impl_target, GCC
 * would warn of a typedef's attributes.
 */
template <typename P, typename Q> constexpr size_t shmgc_impl_value_size(void)
{
	using T = shmgc_impl_target<P>;
	using F = shmgc_impl_target<Q>;
	using V = std::conditional_t<std::is_void_v<T>, F, T>;

	static_assert(std::is_void_v<F> || std::is_same_v<V, F>,
		      "the source and the destination must be of one type");
	if constexpr (std::is_void_v<V>) {
		return 0;
	} else {
		static_assert(std::is_trivially_copyable_v<V>,
			      "the type must be trivially copyable");
		return sizeof(V);
	}
}

/* A copy converts nothing, so a pointer to a derived class is not one to its base. */
template <typename P, typename Q> constexpr int shmgc_impl_check_refs(void)
{
	using T = shmgc_impl_target<P>;
	using F = shmgc_impl_target<Q>;
	using To = shmgc_impl_target<T>;
	using From = shmgc_impl_target<F>;

	static_assert((std::is_void_v<T> || std::is_pointer_v<T>) &&
		      (std::is_void_v<F> || std::is_pointer_v<F>) &&
		      (std::is_void_v<To> || std::is_void_v<From> ||
		       std::is_same_v<To, From>),
		      "both arrays must be of pointers, and to one type");
	return 0;
}
}

#define SHMGC_IMPL_CHECK_REFS(to, from) \
	(shmgc_impl_check_refs<decltype(to), decltype(from)>())
#define SHMGC_IMPL_VALUE_SIZE(to, from) \
	(shmgc_impl_value_size<decltype(to), decltype(from)>())
/* clang-format on */

#endif
