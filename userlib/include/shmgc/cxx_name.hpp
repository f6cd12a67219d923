/* SPDX-License-Identifier: MIT */
/*
 * What SHMGC_TYPE needs to name a C++ type in full. The name is made from the mangled
 * one, which the C++ ABI fixes. What compilers print, as in __PRETTY_FUNCTION__, differs.
 */
#ifndef SHMGC_CXX_NAME_HPP
#define SHMGC_CXX_NAME_HPP

#include "inline.h"

/* clang-format off */
/* Not every C++ library installs <cxxabi.h>. */
namespace shmgc_impl_abi {
extern "C" char *__cxa_demangle(const char *mangled, char *buffer, size_t *length,
				int *status);
}

extern "C++" {
#include <type_traits>
#ifdef __GXX_RTTI
#include <typeinfo>
#endif

/*
 * The names shmgc_impl_tag and shmgc_impl_var are equally long, so their mangled names
 * differ in nothing else.
 */
template <typename T> struct shmgc_impl_tag {};
template <typename T> inline __attribute__((__visibility__("hidden"))) char shmgc_impl_var;

/* Returns the mangled name of shmgc_impl_tag<T>, or the symbol of shmgc_impl_var<T>. */
template <typename T> inline const char *shmgc_impl_mangled(void)
{
#ifdef __GXX_RTTI
	return typeid(shmgc_impl_tag<T>).name();
#else
	const char *name;

	SHMGC_IMPL_SYMBOL_OF(name, shmgc_impl_var<T>);
	return name;
#endif
}

/*
 * SHMGC_IMPL_DEPENDENCE(name, t) defines name::shmgc_impl_value, which says whether @t
 * depends on a template's parameter. A plain name is not looked up in a base class that
 * does, so only then is the outer shmgc_impl_depends found.
 */
using shmgc_impl_depends = std::true_type;

struct shmgc_impl_base {
	using shmgc_impl_depends = std::false_type;
};

/*
 * The type of a call depends on its argument's. With @t as a template's argument instead,
 * GCC would warn of a typedef's attributes and of an anonymous namespace.
 */
shmgc_impl_base shmgc_impl_base_for(const volatile void *object);
}

#define SHMGC_IMPL_DEPENDENCE(name, t) \
	struct name : decltype(::shmgc_impl_base_for(static_cast<t *>(nullptr))) { \
		enum : bool { shmgc_impl_value = shmgc_impl_depends::value }; \
	}
/* clang-format on */

#endif
