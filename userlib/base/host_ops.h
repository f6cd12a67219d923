/* SPDX-License-Identifier: MIT */
/* The operations that the library needs of a host. host/ has the implementations. */
#ifndef SHMGC_BASE_HOST_OPS_H
#define SHMGC_BASE_HOST_OPS_H

#include "base/handle.h"

typedef void name_visitor(const char *name, void *arg);

enum mapping_search {
	MAPPING_ABSENT,
	MAPPING_FOUND,
	MAPPING_UNKNOWN, /* something is mapped there, which may be the heap */
};

/*
 * Each operation returns 0 or an errno. open, unlink, read_stat, write_stat and list
 * may also return -1, after setting the last error to say why the host is out of
 * reach. The caller of arm lacks the library's lock, as does that of drain or request
 * unless it is a signal handler or an open. The others are called with it.
 *
 * Another release's copy of the library may call these through a handle, so a new
 * operation goes at the end.
 */
struct host {
	/* Gives the handle its layout, and a descriptor to map. */
	int (*open)(struct heap *heap, struct shmgc_open_args *args);
	/*
	 * Attaches the process once the heap is mapped. @shared says that an earlier
	 * handle made the mapping. With no @args, this only gives the mapping the
	 * handle's rights.
	 */
	int (*setup)(struct heap *heap, struct shmgc_setup_args *args,
		     bool shared);
	/* @last says that the process has no other handle of the heap. */
	void (*close)(struct heap *heap, bool last);
	/* Makes one of the SHMGC_IOC_ requests. */
	int (*request)(struct heap *heap, unsigned long request, void *arg);
	/*
	 * Has @cpu's ring drained, with the rights of the mapping, which may exceed
	 * the handle's. Returns ESHUTDOWN if the host has died.
	 */
	int (*drain)(struct heap *heap, uint32_t cpu);
	/* Arms a watch for an event. */
	int (*arm)(int watch_fd, const struct shmgc_arm_args *args);
	int (*unlink)(const char *name);
	/* Reads or writes the statistic or setting @file of the heap @name. */
	int (*read_stat)(const char *name, const char *file, char *text,
			 size_t size);
	int (*write_stat)(const char *name, const char *file, const char *text);
	/* Calls @visit with each heap's name. */
	int (*list)(name_visitor *visit, void *arg);
	/* Tells whether the process maps the heap, whoever made the mapping. */
	enum mapping_search (*find_mapping)(struct heap *heap);
};

/*
 * Returns the operations for a handle that any copy of the library has opened. It is
 * the one call from base/ to a higher layer, and host/host.c defines it.
 */
const struct host *shmgc_impl_host_of(const struct heap *heap);

#endif
