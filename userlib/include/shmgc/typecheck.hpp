/* SPDX-License-Identifier: MIT */
/* The half of typecheck.h that is written in C++17. */
#ifndef SHMGC_TYPECHECK_HPP
#define SHMGC_TYPECHECK_HPP

#include "cxx_name.hpp"

/* clang-format off */
extern "C++" {
#include <type_traits>

template <typename F> constexpr __u64 shmgc_impl_words(void)
{
	if constexpr (std::is_array_v<F> && !std::extent_v<F>)
		return 0;
	else
		return sizeof(F) / sizeof(void *);
}

template <typename F> constexpr __u64 shmgc_impl_count(void)
{
	static_assert(std::is_pointer_v<std::remove_all_extents_t<F>>,
		      "a field must be a pointer or an array of pointers");
	return shmgc_impl_words<F>();
}

template <typename F> constexpr __u64 shmgc_impl_union_count(void)
{
	using E = std::remove_all_extents_t<F>;

	static_assert(sizeof(E) == sizeof(void *) &&
		      (std::is_union_v<E> || std::is_integral_v<E> ||
		       std::is_enum_v<E> || std::is_pointer_v<E>),
		      "SHMGC_UNION takes a union, an integer or a pointer of 8 bytes, or an array of them");
	return shmgc_impl_words<F>();
}

/* The value has to convert to the field's type, as it would in C. */
template <typename F> struct shmgc_impl_field {
	static_assert(std::is_pointer_v<F>, "the field must be a pointer");

	static const void *check(F value)
	{
		return (const void *)value;
	}

	template <typename V, std::enable_if_t<std::is_void_v<V>, int> = 0>
	static const void *check(V *value)
	{
		return value;
	}
};

template <> struct shmgc_impl_field<void> : shmgc_impl_field<const void *> {};

/* The bits that assigning @value to a field of type F would leave there. */
template <typename F> inline const void *shmgc_impl_number(std::remove_cv_t<F> value)
{
	static_assert(sizeof(F) == sizeof(void *) &&
		      (std::is_arithmetic_v<F> || std::is_enum_v<F>),
		      "the field must be a number of 8 bytes");
	const void *bits;

	__builtin_memcpy(&bits, &value, sizeof(bits));
	return bits;
}

/* Whether the preprocessor has evidently split a type at a comma, as in "pair<int". */
constexpr bool shmgc_impl_is_cut_short(const char *spelling)
{
	bool open = false;

	for (; *spelling; spelling++)
		open = *spelling == '<' || (open && *spelling != '>' && *spelling != ')');
	return open;
}

/*
 * A type is named as it is spelt, as in C, unless that spelling depends on a template's
 * parameter or is in parentheses. Then it is named in full. The first release did not
 * compile the latter, and named the former as spelt, so that spelling stays an alias.
 */
template <typename T, bool wrapped, bool dependent>
inline const struct shmgc_type *shmgc_impl_register(
	struct shmgc_heap *heap, const char *spelling, __u32 version, size_t align,
	const struct shmgc_field *fields, size_t nr_fields, const char *field_names)
{
	if constexpr (wrapped || dependent)
		return shmgc_impl_register_cxx_type(
			heap, wrapped ? "" : spelling, version, sizeof(T), align, fields,
			nr_fields, field_names, shmgc_impl_mangled<std::remove_cv_t<T>>(),
			{ shmgc_impl_abi::__cxa_demangle });
	else
		return shmgc_impl_register_versioned_type(
			heap, spelling, version, sizeof(T), align, fields, nr_fields,
			field_names);
}
}

#define SHMGC_IMPL_COUNT(f) shmgc_impl_count<decltype(f)>()
#define SHMGC_IMPL_UNION_COUNT(f) shmgc_impl_union_count<decltype(f)>()

#define SHMGC_IMPL_POINTEE(field) std::remove_pointer_t<std::decay_t<decltype(field)>>
#define SHMGC_IMPL_VALUE(field, value) shmgc_impl_field<SHMGC_IMPL_POINTEE(field)>::check(value)
#define SHMGC_IMPL_NUMBER(field, value) shmgc_impl_number<SHMGC_IMPL_POINTEE(field)>(value)

#define SHMGC_IMPL_TYPE_IS(heap, version, wrapped, spelling, t, ...) \
	([](struct shmgc_heap *shmgc_impl_heap, __u32 shmgc_impl_version) { \
		static_assert(!shmgc_impl_is_cut_short(spelling), \
			      "put a type that has a comma in parentheses"); \
		using shmgc_impl_t = t; \
		SHMGC_IMPL_DEPENDENCE(shmgc_impl_dependent, shmgc_impl_t); \
		SHMGC_IMPL_FIELDS(shmgc_impl_t, __VA_ARGS__); \
		return shmgc_impl_register<shmgc_impl_t, wrapped, \
					   shmgc_impl_dependent::shmgc_impl_value>( \
			shmgc_impl_heap, spelling, shmgc_impl_version, __alignof__(shmgc_impl_t), \
			shmgc_impl_fields, SHMGC_IMPL_NR_FIELDS, #__VA_ARGS__); \
	}(heap, version))
/* clang-format on */

#endif
