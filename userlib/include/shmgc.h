/* SPDX-License-Identifier: MIT */
/*
 * shmgc: a garbage-collected heap that processes share.
 *
 * A failure is NULL or -1 with errno set, and shmgc_last_error() explains it.
 * The library never prints, exits or aborts. Names that start with shmgc_impl_
 * or SHMGC_IMPL_, and all in <shmgc/...>, are not for programs.
 *
 * For other languages, the library also exports each inline call, and each
 * lower-case macro, as a function of the same name.
 */
#ifndef SHMGC_H
#define SHMGC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include "shmgc/copycheck.h"
#include "shmgc/inline.h"
#include "shmgc/typecheck.h"

#ifdef __cplusplus
extern "C" {
#endif

/* This thread's last failure in words: the cause, and what to do about it. */
const char *shmgc_last_error(void);

enum {
	SHMGC_CREATE = SHMGC_OPEN_CREATE,
	SHMGC_EXCL = SHMGC_OPEN_EXCL,
	SHMGC_RDONLY = SHMGC_OPEN_RDONLY,
	/* This process's core files are to have the heap's objects. */
	SHMGC_COREDUMP = 0x10000,
};

/* These apply only if the call creates the heap. Zero means the default. */
struct shmgc_options {
	size_t max_bytes; /* room for objects; by default the size of RAM */
	mode_t mode; /* by default 0600; the umask does not apply */
	const char *policy; /* by default "generational"; see shmgc_open(3) */
	const char *detector; /* of cycles; by default the policy's own */
};

struct shmgc_heap *shmgc_impl_open(const char *name, int flags,
				   const struct shmgc_options *options,
				   size_t options_size, unsigned int version);

/*
 * A named heap lasts until it is unlinked and its last user is gone. With a
 * NULL name it is anonymous, and is shared through fork. @options may be NULL.
 * A process may open many heaps, and one heap many times.
 */
static inline struct shmgc_heap *shmgc_open(const char *name, int flags,
					    const struct shmgc_options *options)
{
	return shmgc_impl_open(name, flags, options, sizeof(*options),
			       SHMGC_ABI_VERSION);
}

/*
 * Closes a handle, after which its types are no longer valid. A process's last
 * close of a heap drops its pins there.
 */
int shmgc_close(struct shmgc_heap *heap);
/* Removes a heap's name. Processes that have the heap open keep it. */
int shmgc_unlink(const char *name);

/* Switches the cycle detector of a heap that is in use, as its owner or as root. */
int shmgc_set_detector(const char *name, const char *detector);

/*
 * Registers a layout under a name, or finds it already registered, without a
 * system call the second time. Each of @fields is { offset, number of pointers },
 * where 0 pointers stands for a flexible array of them. The same name with another
 * size, alignment, set of pointer fields or version is EEXIST. Nothing else is compared.
 */
const struct shmgc_type *shmgc_register_type(struct shmgc_heap *heap,
					     const char *name, size_t size,
					     size_t align,
					     const struct shmgc_field *fields,
					     size_t nr_fields);

/* Add this to a field's count if the field may hold a number in place of a pointer. */
#define SHMGC_FIELD_UNION (1ULL << 48)

/*
 * Raise @version after a change that the layout does not show, such as swapping two
 * plain fields. A type that is registered without a version has version 0.
 */
const struct shmgc_type *shmgc_register_versioned_type(
	struct shmgc_heap *heap, const char *name, uint32_t version,
	size_t size, size_t align, const struct shmgc_field *fields,
	size_t nr_fields);

/* Programs that were built with the first release's SHMGC_TYPE call this. */
const struct shmgc_type *shmgc_impl_register_type(
	struct shmgc_heap *heap, const char *name, size_t size, size_t align,
	const struct shmgc_field *fields, size_t nr_fields,
	const char *field_names);

/*
 * SHMGC_TYPE(heap, struct node, left, right) registers a struct and up to 32
 * pointer fields under the struct's name. A field that is an array of pointers
 * counts whole, a flexible one too. Any other field does not compile, unless
 * it is listed as SHMGC_UNION(field): a union of a pointer and a number, or a
 * uintptr_t with tags, or an array of those.
 *
 * In C++, each instantiation of a template has a name of its own, and a type that has
 * a comma goes in parentheses. SHMGC_VERSIONED_TYPE takes a version after the type.
 */
#define SHMGC_TYPE(heap, ...) SHMGC_IMPL_TYPE(heap, 0, __VA_ARGS__, end)
#define SHMGC_VERSIONED_TYPE(heap, type, ...) \
	SHMGC_IMPL_VERSIONED_TYPE(heap, type, __VA_ARGS__, end)
#define SHMGC_UNION(field) (field)

/*
 * Objects are zeroed, and aligned as the type needs. ENOMEM comes only after a
 * full collection has failed to make room. EBUSY means that there is no room,
 * and that some thread keeps the heap from being collected.
 */
static inline void *shmgc_new(const struct shmgc_type *type)
{
	return shmgc_impl_new(type);
}

void *shmgc_new_array(const struct shmgc_type *type, size_t count);
/* Allocates a struct that ends in a flexible array of @tail_bytes. */
void *shmgc_new_flex(const struct shmgc_type *type, size_t tail_bytes);
/* Allocates bytes that the collector does not search for pointers. */
void *shmgc_new_bytes(struct shmgc_heap *heap, size_t bytes);
/* Does the same, but the bytes may be whatever a dead object of this heap had in them. */
void *shmgc_new_unzeroed(struct shmgc_heap *heap, size_t bytes);
/* Allocates an array of @count pointer fields. */
void **shmgc_new_refs(struct shmgc_heap *heap, size_t count);

/*
 * These replace realloc. Each returns an object with at least the room that its
 * shmgc_new_ call would give: @old if that has it, or else a copy of @old that is
 * followed by zeros. @old may be NULL, and stays valid whatever happens.
 */
void *shmgc_grow_array(const struct shmgc_type *type, void *old, size_t count);
void *shmgc_grow_flex(const struct shmgc_type *type, void *old,
		      size_t tail_bytes);
void *shmgc_grow_bytes(struct shmgc_heap *heap, void *old, size_t bytes);
void **shmgc_grow_refs(struct shmgc_heap *heap, void *old, size_t count);

/* Whether @address is in the range that the heap has for objects, in use or not. */
bool shmgc_contains(struct shmgc_heap *heap, const void *address);
/*
 * The start and the whole usable size of the object that @address points into. They
 * work with SHMGC_RDONLY, and cannot tell whether an object has been freed.
 */
void *shmgc_object_start(struct shmgc_heap *heap, const void *address);
ssize_t shmgc_object_size(struct shmgc_heap *heap, const void *address);

/*
 * Every write of a pointer field goes through store or cas. They have release
 * order, cannot fail, and check the value's type against the field's at compile
 * time. A value that points anywhere into an object of this heap keeps it
 * alive, so tag bits work. Any other value keeps nothing.
 *
 * A read is a plain C read. shmgc_load is for a field that others may write.
 */
#define shmgc_store(heap, field, value) \
	shmgc_impl_store(heap, field, SHMGC_IMPL_VALUE(field, value))
#define shmgc_cas(heap, field, expected, value)                        \
	shmgc_impl_cas(heap, field, SHMGC_IMPL_VALUE(field, expected), \
		       SHMGC_IMPL_VALUE(field, value))
#define shmgc_load(field) SHMGC_IMPL_LOAD(field)

int shmgc_move_refs(struct shmgc_heap *heap, void *to, const void *from,
		    size_t count);
int shmgc_impl_move_array(const struct shmgc_type *type, void *to,
			  const void *from, size_t count, size_t size);

/*
 * These replace memmove and struct assignment, for @count pointers, @count values of
 * @type, or one. Each pointer field is written as by shmgc_store, and beyond a few
 * words for less. The two ranges may overlap, and either may be outside the heap.
 */
#define shmgc_move_refs(heap, to, from, count)  \
	((void)SHMGC_IMPL_CHECK_REFS(to, from), \
	 shmgc_move_refs(heap, to, from, count))
#define shmgc_move_array(type, to, from, count)      \
	shmgc_impl_move_array(type, to, from, count, \
			      SHMGC_IMPL_VALUE_SIZE(to, from))
/* The source may have commas, as a compound literal does. */
#define shmgc_copy(type, to, ...) shmgc_move_array(type, to, (__VA_ARGS__), 1)

/*
 * These write a SHMGC_UNION field through a member that is a number of 8 bytes. Bits
 * that point into an object keep it alive, however they were written.
 */
#define shmgc_store_number(heap, field, value) \
	shmgc_impl_store(heap, field, SHMGC_IMPL_NUMBER(field, value))
#define shmgc_cas_number(heap, field, expected, value)                  \
	shmgc_impl_cas(heap, field, SHMGC_IMPL_NUMBER(field, expected), \
		       SHMGC_IMPL_NUMBER(field, value))

/*
 * Named roots. Publishing NULL removes the name. publish_once returns the
 * object that ends up published. Looking up an unused name is ENOENT.
 */
int shmgc_publish(struct shmgc_heap *heap, const char *name, void *object);
void *shmgc_publish_once(struct shmgc_heap *heap, const char *name,
			 void *object);
void *shmgc_lookup(struct shmgc_heap *heap, const char *name);

/*
 * A local variable keeps its object alive, and so does a thread-local that its own
 * thread has written, unless it is in a library that dlopen has loaded. A pointer
 * kept anywhere else outside the heap (a global, malloc memory) needs a pin, or
 * shmgc_add_roots. One handed to another thread by any other route (a pipe, a
 * thread's argument) needs a pin until that thread has it in a local. Pins nest,
 * work with SHMGC_RDONLY, are inherited by fork, and end with the process.
 */
int shmgc_pin(struct shmgc_heap *heap, void *object);
int shmgc_unpin(struct shmgc_heap *heap, void *object);

/*
 * Makes the words of some private memory roots: a global, or a table from malloc.
 * From then on, write them with shmgc_store or shmgc_cas, which make no system
 * call. Remove a range before it is freed. Ranges work with SHMGC_RDONLY, are
 * inherited by fork, and end with the process.
 */
int shmgc_add_roots(struct shmgc_heap *heap, void *start, size_t bytes);
int shmgc_remove_roots(struct shmgc_heap *heap, void *start);

/*
 * A local keeps its object only until the compiled code last uses the pointer.
 * This is such a use, which the compiler cannot remove. It makes no call.
 */
static inline __attribute__((__always_inline__)) void shmgc_keep_alive(
	const volatile void *object)
{
	shmgc_impl_use(object);
}

/*
 * "struct node *SHMGC_LOCAL node" declares a local that is in a stack slot to the
 * end of its scope. So it keeps its object even across a call that saves the
 * registers elsewhere, such as a callback into another language.
 */
#ifdef __clang__
/* Only Clang calls such a local unused, and g++ would make that part of its type. */
#define SHMGC_LOCAL \
	volatile __attribute__((__cleanup__(shmgc_impl_use), __unused__))
#else
#define SHMGC_LOCAL volatile __attribute__((__cleanup__(shmgc_impl_use)))
#endif

/*
 * This call is for languages that do not keep references in C locals, and so
 * could lose an object before they pin it. It calls @function, which returns a
 * pointer, with up to 6 integers or pointers, and pins the result if it is in
 * an object of @heap. If the pin fails, the call has been made and its result
 * is dropped.
 */
void *shmgc_call_pinned(struct shmgc_heap *heap, void (*function)(void),
			const uintptr_t *args, size_t nr_args);

/*
 * A weak reference is an object that points into another without keeping it
 * alive. shmgc_weak_get returns that pointer until a full collection finds the
 * target unreachable. From then on it gives NULL and ENOENT, and leaves
 * shmgc_last_error() alone. It works with SHMGC_RDONLY.
 *
 * Every call for weak references or finalization makes a system call.
 */
struct shmgc_weak;

struct shmgc_weak *shmgc_weak_new(struct shmgc_heap *heap, void *object);
void *shmgc_weak_get(struct shmgc_heap *heap, const struct shmgc_weak *weak);

/*
 * Once an object that is enabled for finalization is unreachable, it is not freed
 * but put on its type's queue, once, with all that it reaches intact. Any writer
 * may pop it, and it is then an ordinary object again. An empty queue gives NULL
 * and EAGAIN, and leaves shmgc_last_error() alone.
 */
int shmgc_enable_finalization(const struct shmgc_type *type, void *object);
void *shmgc_pop_finalized(const struct shmgc_type *type);

/*
 * A lock-free hash map, itself a heap object. Keys are byte strings, and are
 * copied. A value is anything but NULL, and is kept as by a pointer field.
 */
struct shmgc_map;

struct shmgc_map *shmgc_map_new(struct shmgc_heap *heap);
/*
 * An absent key gives NULL and ENOENT, and leaves shmgc_last_error() alone. Like
 * count and for_each, it writes nothing shared and works with SHMGC_RDONLY.
 */
void *shmgc_map_get(struct shmgc_heap *heap, struct shmgc_map *map,
		    const void *key, size_t key_len);
int shmgc_map_put(struct shmgc_heap *heap, struct shmgc_map *map,
		  const void *key, size_t key_len, void *value);
/* Returns the value that the key ends up with. */
void *shmgc_map_put_if_absent(struct shmgc_heap *heap, struct shmgc_map *map,
			      const void *key, size_t key_len, void *value);
/* EAGAIN unless the key has @expected. For both values, NULL means absent. */
int shmgc_map_replace_if_equal(struct shmgc_heap *heap, struct shmgc_map *map,
			       const void *key, size_t key_len,
			       const void *expected, void *value);
/* ENOENT if the key is absent. It works in a full heap. */
int shmgc_map_remove(struct shmgc_heap *heap, struct shmgc_map *map,
		     const void *key, size_t key_len);

/*
 * Calls @visit for each key until it returns nonzero, and returns that or 0.
 * Anyone may change the map meanwhile, @visit too. A key that is there
 * throughout is visited once, and any other at most once.
 */
typedef int shmgc_map_visitor(const void *key, size_t key_len, void *value,
			      void *arg);
int shmgc_map_for_each(struct shmgc_heap *heap, struct shmgc_map *map,
		       shmgc_map_visitor *visit, void *arg);
/* Counts the keys by visiting them, so it takes time in proportion. */
ssize_t shmgc_map_count(struct shmgc_heap *heap, struct shmgc_map *map);

/*
 * Declares that the calling thread keeps locals in this range, for all heaps:
 * a coroutine's stack, or a ucontext_t that its registers are saved in. The
 * range is scanned with the thread until the thread removes it or ends. The
 * thread's own stack needs no declaring, even while the thread is on another.
 */
int shmgc_add_stack(const void *start, size_t bytes);
int shmgc_remove_stack(const void *start);

/*
 * Calls @function, which touches no heap, and returns its result. Meanwhile the
 * callers' locals keep their objects, and shmgcd does not stop the thread.
 */
void *shmgc_call_parked(void *(*function)(void *arg), void *arg);

/*
 * shmgc_require_enter declares that the process's threads and signal handlers hold
 * objects only between an enter and its leave, which nest. shmgcd does not stop a
 * thread that is outside. The module, which stops none, ignores all three.
 */
void shmgc_require_enter(void);
void shmgc_enter(void);
int shmgc_leave(void);

/*
 * Returns once all that was unreachable at the call, cycles included, is freed.
 * By then the weak references to it are cleared, and what is to be finalized is
 * queued instead. A stale pointer left on a stack still keeps its object alive.
 */
int shmgc_collect(struct shmgc_heap *heap);

/*
 * Verifies the reference counts, the pointers and the free space against an
 * independent walk of the heap. It is safe while others run. 0 means that the
 * heap is sound, and EUCLEAN that it is not. In a heap that was created with
 * SHMGC_CHECK=1 in the environment, it also reports the program's own mistakes,
 * and leaves a warning of a likely slip in shmgc_last_error(). With
 * SHMGC_CHECK=strict, a warning is EUCLEAN too. See shmgc_verify(3).
 */
int shmgc_verify(struct shmgc_heap *heap);

/*
 * Writes the types, the names and all that they reach to a file, which is
 * replaced atomically and is on disk at the return. Pointer fields are saved as
 * of one moment, while others write. It works with SHMGC_RDONLY.
 */
int shmgc_save(struct shmgc_heap *heap, const char *path);

struct shmgc_heap *shmgc_impl_restore(const char *path, const char *name,
				      const struct shmgc_options *options,
				      size_t options_size,
				      unsigned int version);

/*
 * Creates a heap from a saved file, and opens it. @name and @options are as for
 * shmgc_open with SHMGC_CREATE | SHMGC_EXCL. The name appears only once the heap
 * is whole. A bad file is EBADMSG, and one from a newer release EPROTO.
 */
static inline struct shmgc_heap *shmgc_restore(
	const char *path, const char *name, const struct shmgc_options *options)
{
	return shmgc_impl_restore(path, name, options, sizeof(*options),
				  SHMGC_ABI_VERSION);
}

struct shmgc_stats {
	uint64_t live_bytes; /* not yet freed, as of the last collection */
	uint64_t resident_bytes; /* all its memory, metadata included */
	uint64_t epochs;
};

int shmgc_impl_get_stats(struct shmgc_heap *heap, struct shmgc_stats *stats,
			 size_t stats_size);

static inline int shmgc_get_stats(struct shmgc_heap *heap,
				  struct shmgc_stats *stats)
{
	return shmgc_impl_get_stats(heap, stats, sizeof(*stats));
}

/*
 * A lock-free queue, first in first out, for any number of producers and
 * consumers. It is an object, and keeps its values alive until they are popped.
 * A value is any pointer but NULL. A push that fails has changed nothing.
 */
struct shmgc_queue;
struct timespec;

struct shmgc_queue *shmgc_queue_new(struct shmgc_heap *heap);
int shmgc_queue_push(struct shmgc_heap *heap, struct shmgc_queue *queue,
		     void *value);
/* An empty queue gives NULL and EAGAIN, and leaves shmgc_last_error() alone. */
void *shmgc_queue_pop(struct shmgc_heap *heap, struct shmgc_queue *queue);

/*
 * Sleeps until there is a value, for at most @timeout, or without end if that is
 * NULL. Fails with ETIMEDOUT, or with EINTR if a signal handler ends the sleep.
 */
void *shmgc_queue_pop_wait(struct shmgc_heap *heap, struct shmgc_queue *queue,
			   const struct timespec *timeout);

/*
 * A watch is a descriptor for an event loop to poll, but not to read or close. It
 * is readable from the event that it was last armed for until it is armed again.
 * It serves one thread at a time, and cannot be armed once @heap is closed.
 * <shmgc_uring.h> has the same events for io_uring.
 */
struct shmgc_watch;

struct shmgc_watch *shmgc_watch_open(struct shmgc_heap *heap);
int shmgc_watch_close(struct shmgc_watch *watch);
int shmgc_watch_fd(const struct shmgc_watch *watch);

/*
 * Arms @watch for the queue to have a value, now or later. Another consumer may
 * pop the value first.
 */
int shmgc_watch_queue(struct shmgc_watch *watch, struct shmgc_queue *queue);
/* Starts what shmgc_collect does, and arms @watch for the end of that. */
int shmgc_watch_collect(struct shmgc_watch *watch);
/*
 * Arms @watch for a collection that leaves at least @live_bytes (0 for 7/8 of
 * max_bytes), or an allocation that needs a full collection to find room.
 */
int shmgc_watch_pressure(struct shmgc_watch *watch, size_t live_bytes);
/* Arms @watch for shmgc_pop_finalized to have an object, now or later. */
int shmgc_watch_finalized(struct shmgc_watch *watch,
			  const struct shmgc_type *type);

/* Sets *@heap_fd to the descriptor that takes io_uring commands, or to -1. */
int shmgc_impl_command_fd(struct shmgc_watch *watch, int *heap_fd);

#ifdef __cplusplus
}
#endif

/* This comes last, so that the calls above can be inlined into any function. */
#include "shmgc/compiler.h"

#endif
