// SPDX-License-Identifier: MIT
/*
 * Telling a host how the C library lays out this process's threads: where their
 * static thread-locals are, and how to recognise a stack of makecontext().
 */
#include <dlfcn.h>
#include <errno.h>
#include <link.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/request.h"
#include "heap/arch/x86/context.h"
#include "heap/threads.h"

/* The static TLS that glibc keeps for libraries loaded later, unless it is tuned. */
#define DEFAULT_SURPLUS 1664

typedef void tls_info_getter(size_t *bytes, size_t *align);

/* This is never copied to a stack, which context_return would then mark. */
static struct shmgc_threads_args args;

/*
 * The static TLS block lies just below the thread pointer. It ends with a surplus,
 * from which dlopen() serves initial-exec variables, and whose size no public call
 * reports. So this asks as debuggers and sanitizers do. The symbols are looked up,
 * not linked to, so that the library also loads without them. Returns 0 then.
 */
static size_t ask_tls_bytes(void)
{
	tls_info_getter *get_info = dlsym(RTLD_DEFAULT,
					  "_dl_get_tls_static_info");
	const uint32_t *descriptor_bytes = dlsym(RTLD_DEFAULT,
						 "_thread_db_sizeof_pthread");
	size_t bytes, align;

	if (!get_info || !descriptor_bytes) {
		/* The program must not take this failure for one of its own. */
		dlerror();
		return 0;
	}
	get_info(&bytes, &align);
	return bytes - *descriptor_bytes;
}

static int add_tls_segment(struct dl_phdr_info *object,
			   size_t size __attribute__((unused)), void *total)
{
	const Elf64_Phdr *segment = object->dlpi_phdr;
	size_t *bytes = total;

	for (; segment < object->dlpi_phdr + object->dlpi_phnum; segment++)
		if (segment->p_type == PT_TLS)
			*bytes = roundup(*bytes + segment->p_memsz,
					 segment->p_align ?: 1);
	return 0;
}

/* A static program has no symbols to look up. */
static size_t add_up_tls_bytes(void)
{
	size_t bytes = 0;

	dl_iterate_phdr(add_tls_segment, &bytes);
	return roundup(bytes + DEFAULT_SURPLUS, sizeof(long));
}

static void find_context_return(void)
{
	static __u64 stack[32];
	static ucontext_t context = {
		.uc_stack = { .ss_sp = stack, .ss_size = sizeof(stack) },
	};

	/* The context is never run, so it needs no getcontext(). */
	makecontext(&context, abort, 0);
	take_return_address(&args.context_return, &context);
}

/*
 * This runs as the library is loaded, because dlsym() takes the loader's lock. In
 * shmgc_open() it could deadlock with a plug-in whose constructor opens a heap.
 */
static void __attribute__((constructor)) examine_libc(void)
{
	if (args.tls_bytes)
		return;
	find_context_return();
	args.tls_bytes = ask_tls_bytes() ?: add_up_tls_bytes();
	args.tls_offset = -(__s64)args.tls_bytes;
}

struct shmgc_threads_args *shmgc_impl_threads_args(void)
{
	/* Another constructor may open a heap before this file's has run. */
	examine_libc();
	return &args;
}

int shmgc_impl_describe_threads(struct heap *heap)
{
	int error = shmgc_impl_request(heap, SHMGC_IOC_THREADS,
				       shmgc_impl_threads_args());

	/* A host of the first release lacks the request. */
	return error == ENOTTY ? 0 : error;
}
