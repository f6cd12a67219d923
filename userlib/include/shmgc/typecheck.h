/* SPDX-License-Identifier: MIT */
/* What SHMGC_TYPE, shmgc_store and shmgc_cas work out at compile time. */
#ifndef SHMGC_TYPECHECK_H
#define SHMGC_TYPECHECK_H

#include <stddef.h>

#include "shmgc_abi.h"

#ifdef __cplusplus
#include "typecheck.hpp"
#else

#define SHMGC_IMPL_IS(x, t) __builtin_types_compatible_p(__typeof__(x), t)
#define SHMGC_IMPL_IS_ARRAY(x) (!SHMGC_IMPL_IS(x, __typeof__((void)0, (x))))
/* Whether x is a pointer, or an array, which decays to one. */
#define SHMGC_IMPL_POINTS(x) (__builtin_classify_type(x) == 5)
#define SHMGC_IMPL_IS_POINTER(x) \
	(SHMGC_IMPL_POINTS(x) && !SHMGC_IMPL_IS_ARRAY(x))

/* The first element of an array, and anything else as it is. */
#define SHMGC_IMPL_FIRST(x) \
	(*__builtin_choose_expr(SHMGC_IMPL_IS_ARRAY(x), x, &(x)))

/* An array of unknown length is compatible with one of length 0. */
#define SHMGC_IMPL_IS_FLEX(f) \
	SHMGC_IMPL_IS(f, __typeof__(SHMGC_IMPL_FIRST(f))[0])

/* An expression that is 0, and fails to compile unless @condition is true. */
#define SHMGC_IMPL_ASSERT(condition, why)        \
	(0 * sizeof(struct {                     \
		 _Static_assert(condition, why); \
		 int unused;                     \
	 }))

#define SHMGC_IMPL_COUNT(f)                                                    \
	(SHMGC_IMPL_ASSERT(                                                    \
		 SHMGC_IMPL_IS_POINTER(SHMGC_IMPL_FIRST(SHMGC_IMPL_FIRST(f))), \
		 "a field must be a pointer or an array of pointers") +        \
	 sizeof(__typeof__(__builtin_choose_expr(SHMGC_IMPL_IS_FLEX(f),        \
						 (char)0, f))) /               \
		 __SIZEOF_POINTER__)

/* What x points to, or void if it is no pointer. */
#define SHMGC_IMPL_TARGET(x) \
	(*__builtin_choose_expr(SHMGC_IMPL_POINTS(x), x, (void *)0))

/*
 * The field that @field points to. If @field is a void *, the field counts as
 * one too.
 */
#define SHMGC_IMPL_SLOT(field)                                             \
	(*__builtin_choose_expr(SHMGC_IMPL_IS(*(field), void), (void **)0, \
				field))

#define SHMGC_IMPL_IS_ZERO(x) \
	_Generic(1 ? (void *)(size_t)(x) : (int *)0, int * : 1, default : 0)

#define SHMGC_IMPL_FITS(slot, value)                                \
	(SHMGC_IMPL_IS_POINTER(slot) &&                             \
	 (SHMGC_IMPL_POINTS(value) || SHMGC_IMPL_IS_ZERO(value)) && \
	 (SHMGC_IMPL_IS(SHMGC_IMPL_TARGET(slot), void) ||           \
	  SHMGC_IMPL_IS(SHMGC_IMPL_TARGET(value), void) ||          \
	  SHMGC_IMPL_IS(SHMGC_IMPL_TARGET(value),                   \
			__typeof__(SHMGC_IMPL_TARGET(slot)))))

#define SHMGC_IMPL_VALUE(field, value)                                             \
	(__extension__(                                                            \
		(void)SHMGC_IMPL_ASSERT(                                           \
			SHMGC_IMPL_FITS(SHMGC_IMPL_SLOT(field), value),            \
			"the field must be a pointer, and the value of its type"), \
		(const void *)(value)))

#define SHMGC_IMPL_TYPE(heap, t, ...)                      \
	(__extension__({                                   \
		SHMGC_IMPL_FIELDS(t, __VA_ARGS__);         \
		SHMGC_IMPL_REGISTER(heap, t, __VA_ARGS__); \
	}))

#endif

/* The list has one entry to spare, since an array may not be empty. */
#define SHMGC_IMPL_FIELDS(t, ...)                                  \
	static const struct shmgc_field shmgc_impl_fields[] = {    \
		SHMGC_IMPL_EACH(SHMGC_IMPL_LENGTH(__VA_ARGS__), t, \
				__VA_ARGS__)                       \
	}

#define SHMGC_IMPL_REGISTER(heap, t, ...)                                     \
	shmgc_impl_register_type(                                             \
		heap, #t, sizeof(t), __alignof__(t), shmgc_impl_fields,       \
		sizeof(shmgc_impl_fields) / sizeof(shmgc_impl_fields[0]) - 1, \
		#__VA_ARGS__)

/* clang-format off */
#define SHMGC_IMPL_FIELD(t, f) { offsetof(t, f), SHMGC_IMPL_COUNT(((t *)0)->f) }
#define SHMGC_IMPL_EACH0(t, ...) { 0, 0 }
/* clang-format on */

/* Lists of fields end in a spare argument, as ISO C wants at least one. */
#define SHMGC_IMPL_LENGTH(...)                                                 \
	SHMGC_IMPL_PICK(__VA_ARGS__, 32, 31, 30, 29, 28, 27, 26, 25, 24, 23,   \
			22, 21, 20, 19, 18, 17, 16, 15, 14, 13, 12, 11, 10, 9, \
			8, 7, 6, 5, 4, 3, 2, 1, 0, )
#define SHMGC_IMPL_PICK(a0, a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12, \
			a13, a14, a15, a16, a17, a18, a19, a20, a21, a22, a23, \
			a24, a25, a26, a27, a28, a29, a30, a31, a32, n, ...)   \
	n
#define SHMGC_IMPL_EACH(n, ...) SHMGC_IMPL_PASTE(n)(__VA_ARGS__)
#define SHMGC_IMPL_PASTE(n) SHMGC_IMPL_EACH##n
#define SHMGC_IMPL_EACH1(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH0(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH2(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH1(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH3(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH2(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH4(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH3(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH5(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH4(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH6(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH5(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH7(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH6(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH8(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH7(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH9(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH8(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH10(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH9(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH11(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH10(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH12(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH11(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH13(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH12(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH14(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH13(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH15(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH14(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH16(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH15(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH17(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH16(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH18(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH17(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH19(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH18(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH20(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH19(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH21(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH20(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH22(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH21(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH23(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH22(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH24(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH23(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH25(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH24(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH26(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH25(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH27(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH26(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH28(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH27(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH29(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH28(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH30(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH29(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH31(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH30(t, __VA_ARGS__)
#define SHMGC_IMPL_EACH32(t, f, ...) \
	SHMGC_IMPL_FIELD(t, f), SHMGC_IMPL_EACH31(t, __VA_ARGS__)

#endif
