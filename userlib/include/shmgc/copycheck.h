/* SPDX-License-Identifier: MIT */
/*
 * What shmgc_move_refs, shmgc_move_array and shmgc_copy work out at compile time.
 * Neither macro evaluates its arguments.
 *
 * SHMGC_IMPL_CHECK_REFS compiles only if shmgc_store would take an element of @from
 * for one of @to. SHMGC_IMPL_VALUE_SIZE compiles only if both point to one type, or
 * either to void. It is the size of that type, or 0 if both point to void.
 */
#ifndef SHMGC_COPYCHECK_H
#define SHMGC_COPYCHECK_H

#include <stddef.h>

#include "typecheck.h"

/* clang-format off */
#ifdef __cplusplus

extern "C++" {
#include <type_traits>

/* What a pointer or an array leads to. A null pointer constant leads to void. */
template <typename P> using shmgc_impl_target =
	std::conditional_t<std::is_pointer_v<std::decay_t<P>>,
			   std::remove_cv_t<std::remove_pointer_t<std::decay_t<P>>>,
			   void>;

template <typename T, typename F> constexpr size_t shmgc_impl_value_size(void)
{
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
template <typename T, typename F> constexpr int shmgc_impl_check_refs(void)
{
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
	(shmgc_impl_check_refs<shmgc_impl_target<decltype(to)>, \
			       shmgc_impl_target<decltype(from)>>())
#define SHMGC_IMPL_VALUE_SIZE(to, from) \
	(shmgc_impl_value_size<shmgc_impl_target<decltype(to)>, \
			       shmgc_impl_target<decltype(from)>>())

#else

#define SHMGC_IMPL_TO_VOID(x) SHMGC_IMPL_IS(SHMGC_IMPL_TARGET(x), void)

#define SHMGC_IMPL_CHECK_REFS(to, from) \
	(__extension__ SHMGC_IMPL_ASSERT( \
		SHMGC_IMPL_IS_POINTER(SHMGC_IMPL_SLOT(from)) && \
		SHMGC_IMPL_FITS(SHMGC_IMPL_SLOT(to), SHMGC_IMPL_SLOT(from)), \
		"both arrays must be of pointers, and to one type"))

/* The size of what x points to, or 0 for void. */
#define SHMGC_IMPL_TARGET_SIZE(x) \
	(SHMGC_IMPL_TO_VOID(x) ? 0 : \
	 sizeof(*__builtin_choose_expr(SHMGC_IMPL_TO_VOID(x), "", x)))

#define SHMGC_IMPL_VALUE_SIZE(to, from) \
	(__extension__(SHMGC_IMPL_ASSERT( \
		SHMGC_IMPL_TO_VOID(to) || SHMGC_IMPL_TO_VOID(from) || \
		SHMGC_IMPL_IS(SHMGC_IMPL_TARGET(to), \
			      __typeof__(SHMGC_IMPL_TARGET(from))), \
		"the source and the destination must be of one type") + \
		(SHMGC_IMPL_TARGET_SIZE(to) | SHMGC_IMPL_TARGET_SIZE(from))))

#endif
/* clang-format on */

#endif
