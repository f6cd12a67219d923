// SPDX-License-Identifier: MIT
/*
 * How the copies of the library in a process find their shared state. They cannot
 * rely on a symbol, which a plug-in may hide, or on each other's being loaded. So
 * the first leaves a signpost to it at a fixed address.
 */
#include <dlfcn.h>
#include <errno.h>
#include <link.h>
#include <linux/futex.h>
#include <shmgc.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/lsan.h"
#include "base/shared.h"

/*
 * The places for signposts are just above the heaps' preferred range, where a process
 * can map for the same reasons. A copy takes the first that is free, unless an earlier
 * one has a signpost that it can follow.
 */
#define FIRST_PLACE \
	(SHMGC_PREFERRED_START + SHMGC_PREFERRED_BYTES + PLACE_BYTES)
#define NR_PLACES 8
#define PLACE_BYTES (2UL << 20)
/* "sgc1". A release that cannot share struct shared with this one must change it. */
#define SIGNPOST_MAGIC 0x31636773

struct signpost {
	uint32_t magic;
	/*
	 * One copy frees what another has allocated, and relies on its fork handlers.
	 * So only those that have the same C library may share, as this tells.
	 */
	void (*free)(void *memory);
	struct shared *shared;
};

static struct shared *shared;
static struct copy this_copy;

/*
 * Anything may be mapped at @post, even memory that cannot be read. This futex
 * operation moves no waiters, and so only compares the word, without a signal.
 */
static bool can_follow(const struct signpost *post)
{
	return !syscall(SYS_futex, &post->magic, FUTEX_CMP_REQUEUE_PRIVATE, 0,
			0L, &post->shared, SIGNPOST_MAGIC) &&
	       post->free == free;
}

static bool put_up(struct signpost *post)
{
	void *got = mmap(post, sizeof(*post), PROT_READ | PROT_WRITE,
			 MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1,
			 0);
	struct shared *new;

	if (got == MAP_FAILED)
		return false;
	new = got == post ? calloc(1, sizeof(*new)) : NULL;
	if (!new) {
		munmap(got, sizeof(*post));
		return false;
	}
	/* The signpost, which LeakSanitizer does not read, may be the only pointer. */
	if (__lsan_ignore_object)
		__lsan_ignore_object(new);
	post->free = free;
	post->shared = new;
	/* Pairs with the kernel's barrier in can_follow(). */
	__atomic_store_n(&post->magic, SIGNPOST_MAGIC, __ATOMIC_RELEASE);
	mprotect(post, sizeof(*post), PROT_READ);
	return true;
}

/* With no place left, this copy keeps to itself, as those of the first release do. */
static struct shared *find_shared(void)
{
	static struct shared own;

	for (uintptr_t n = 0; n < NR_PLACES; n++) {
		struct signpost *post =
			(void *)(uintptr_t)(FIRST_PLACE + n * PLACE_BYTES);

		if (can_follow(post) || put_up(post))
			return post->shared;
	}
	return &own;
}

/* Returns NULL for the program itself, and for an object linked with -z nodelete. */
static const char *unloadable_object(void)
{
	struct link_map *map;
	Dl_info symbol;

	if (!dladdr1(&this_copy, &symbol, (void **)&map, RTLD_DL_LINKMAP) ||
	    !map->l_name[0])
		return NULL;
	for (size_t i = 0; map->l_ld[i].d_tag != DT_NULL; i++)
		if (map->l_ld[i].d_tag == DT_FLAGS_1 &&
		    map->l_ld[i].d_un.d_val & DF_1_NODELETE)
			return NULL;
	return map->l_name;
}

/* The first call comes from a constructor, and the loader runs one at a time. */
struct shared *shmgc_impl_shared(void)
{
	if (!shared) {
		int saved = errno;

		this_copy.object = unloadable_object();
		shared = find_shared();
		errno = saved;
	}
	return shared;
}

struct copy *shmgc_impl_this_copy(void)
{
	shmgc_impl_shared();
	return &this_copy;
}

/* To name dlopen() would make the linker warn of it in every static program. */
void *shmgc_impl_hold_object(const char *name)
{
	void *(*load)(const char *file, int flags) = dlsym(RTLD_DEFAULT,
							   "dlopen");

	return load ? load(name, RTLD_LAZY | RTLD_NOLOAD) : NULL;
}
