/* SPDX-License-Identifier: MIT */
/* What SHMGC_TYPE, the stores and the swaps work out at compile time. */
#ifndef SHMGC_TYPECHECK_H
#define SHMGC_TYPECHECK_H

#include <stddef.h>

#include "shmgc_abi.h"

#ifdef __cplusplus
extern "C" {
#endif

struct shmgc_heap;

/* These take the names of the fields as one string, such as "left, right". */
const struct shmgc_type *shmgc_impl_register_versioned_type(
	struct shmgc_heap *heap, const char *name, __u32 version, size_t size,
	size_t align, const struct shmgc_field *fields, size_t nr_fields,
	const char *field_names);

/* The library does not link to __cxa_demangle(), so the program passes it. */
struct shmgc_impl_demangler {
	char *(*demangle)(const char *mangled, char *buffer, size_t *length,
			  int *status);
};

/* @mangled is from shmgc_impl_mangled(). Unless it is "", @spelling is an alias. */
const struct shmgc_type *shmgc_impl_register_cxx_type(
	struct shmgc_heap *heap, const char *spelling, __u32 version,
	size_t size, size_t align, const struct shmgc_field *fields,
	size_t nr_fields, const char *field_names, const char *mangled,
	struct shmgc_impl_demangler demangler);

#ifdef __cplusplus
}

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

/* The element of an array of one or two dimensions, and anything else as it is. */
#define SHMGC_IMPL_ELEMENT(f) SHMGC_IMPL_FIRST(SHMGC_IMPL_FIRST(f))

#define SHMGC_IMPL_WORDS(f)                                             \
	(sizeof(__typeof__(__builtin_choose_expr(SHMGC_IMPL_IS_FLEX(f), \
						 (char)0, f))) /        \
	 __SIZEOF_POINTER__)

#define SHMGC_IMPL_COUNT(f)                                             \
	(SHMGC_IMPL_ASSERT(                                             \
		 SHMGC_IMPL_IS_POINTER(SHMGC_IMPL_ELEMENT(f)),          \
		 "a field must be a pointer or an array of pointers") + \
	 SHMGC_IMPL_WORDS(f))

/* The classes of __builtin_classify_type: integers, reals and unions. */
#define SHMGC_IMPL_INTEGERS (1 << 1 | 1 << 2 | 1 << 3 | 1 << 4)
#define SHMGC_IMPL_NUMBERS (SHMGC_IMPL_INTEGERS | 1 << 8)
#define SHMGC_IMPL_UNIONS (1 << 13)
#define SHMGC_IMPL_IS_IN(x, classes) \
	((classes) >> __builtin_classify_type(x) & 1)
#define SHMGC_IMPL_IS_WORD(x) (sizeof(__typeof__(x)) == __SIZEOF_POINTER__)

#define SHMGC_IMPL_MAY_POINT(x)       \
	(SHMGC_IMPL_IS_WORD(x) &&     \
	 (SHMGC_IMPL_IS_POINTER(x) || \
	  SHMGC_IMPL_IS_IN(x, SHMGC_IMPL_INTEGERS | SHMGC_IMPL_UNIONS)))

#define SHMGC_IMPL_UNION_COUNT(f)                                                                        \
	(SHMGC_IMPL_ASSERT(                                                                              \
		 SHMGC_IMPL_MAY_POINT(SHMGC_IMPL_ELEMENT(f)),                                            \
		 "SHMGC_UNION takes a union, an integer or a pointer of 8 bytes, or an array of them") + \
	 SHMGC_IMPL_WORDS(f))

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

/* The bits that assigning @value to the number at @field would leave there. */
#define SHMGC_IMPL_NUMBER(field, value)                                                   \
	(__extension__(                                                                   \
		(void)SHMGC_IMPL_ASSERT(                                                  \
			SHMGC_IMPL_IS_WORD(*(field)) &&                                   \
				SHMGC_IMPL_IS_IN(*(field),                                \
						 SHMGC_IMPL_NUMBERS) &&                   \
				SHMGC_IMPL_IS_IN(value, SHMGC_IMPL_NUMBERS),              \
			"the field must be a number of 8 bytes, and the value a number"), \
		(union {                                                                  \
			__typeof__(*(field)) shmgc_impl_number;                           \
			const void *shmgc_impl_bits;                                      \
		}){ (value) }                                                             \
			.shmgc_impl_bits))

#define SHMGC_IMPL_TYPE_IS(heap, version, wrapped, spelling, t, ...)          \
	(__extension__({                                                      \
		SHMGC_IMPL_FIELDS(t, __VA_ARGS__);                            \
		shmgc_impl_register_versioned_type(heap, spelling, version,   \
						   sizeof(t), __alignof__(t), \
						   shmgc_impl_fields,         \
						   SHMGC_IMPL_NR_FIELDS,      \
						   #__VA_ARGS__);             \
	}))

#endif

/*
 * SHMGC_IMPL_IF_WRAPPED(x, yes, no) is @yes if @x starts with a parenthesis. Only then
 * is SHMGC_IMPL_PROBE called, and its commas push @yes into the place of @no.
 */
#define SHMGC_IMPL_IF_WRAPPED(x, yes, no) \
	SHMGC_IMPL_CHOOSE(SHMGC_IMPL_PROBE x, yes, no, )
#define SHMGC_IMPL_PROBE(...) ,
#define SHMGC_IMPL_CHOOSE(...) SHMGC_IMPL_THIRD(__VA_ARGS__)
#define SHMGC_IMPL_THIRD(a, b, c, ...) c
#define SHMGC_IMPL_UNWRAP(...) __VA_ARGS__
#define SHMGC_IMPL_QUOTE(...) #__VA_ARGS__

/* A type that has commas comes in parentheses, which are no part of its spelling. */
#define SHMGC_IMPL_TYPE(heap, version, t, ...)            \
	SHMGC_IMPL_IF_WRAPPED(t, SHMGC_IMPL_WRAPPED_TYPE, \
			      SHMGC_IMPL_BARE_TYPE)       \
	(heap, version, t, __VA_ARGS__)
#define SHMGC_IMPL_VERSIONED_TYPE(heap, t, version, ...) \
	SHMGC_IMPL_TYPE(heap, version, t, __VA_ARGS__)
#define SHMGC_IMPL_BARE_TYPE(heap, version, t, ...) \
	SHMGC_IMPL_TYPE_IS(heap, version, false, #t, t, __VA_ARGS__)
#define SHMGC_IMPL_WRAPPED_TYPE(heap, version, t, ...)              \
	SHMGC_IMPL_TYPE_IS(heap, version, true, SHMGC_IMPL_QUOTE t, \
			   __typeof__ t, __VA_ARGS__)

/* The list has one entry to spare, since an array may not be empty. */
#define SHMGC_IMPL_FIELDS(t, ...)                                  \
	static const struct shmgc_field shmgc_impl_fields[] = {    \
		SHMGC_IMPL_EACH(SHMGC_IMPL_LENGTH(__VA_ARGS__), t, \
				__VA_ARGS__)                       \
	}

#define SHMGC_IMPL_NR_FIELDS \
	(sizeof(shmgc_impl_fields) / sizeof(shmgc_impl_fields[0]) - 1)

/* SHMGC_UNION marks a field by putting it in parentheses. */
#define SHMGC_IMPL_FIELD(t, f)                             \
	SHMGC_IMPL_IF_WRAPPED(f, SHMGC_IMPL_WRAPPED_FIELD, \
			      SHMGC_IMPL_POINTER_FIELD)    \
	(t, f)
#define SHMGC_IMPL_WRAPPED_FIELD(t, f) \
	SHMGC_IMPL_UNION_FIELD(t, SHMGC_IMPL_UNWRAP f)

/* clang-format off */
#define SHMGC_IMPL_POINTER_FIELD(t, f) { offsetof(t, f), SHMGC_IMPL_COUNT(((t *)0)->f) }
#define SHMGC_IMPL_UNION_FIELD(t, f) \
	{ offsetof(t, f), SHMGC_IMPL_UNION_COUNT(((t *)0)->f) | SHMGC_FIELD_UNION }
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
