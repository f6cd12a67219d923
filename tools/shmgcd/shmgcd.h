/* SPDX-License-Identifier: GPL-2.0 */
/*
 * shmgcd hosts the collector in a process. docs/user/shmgcd.md says how it differs
 * from the module.
 *
 * It has a thread for each connection, watch and heap, and two for each CPU.
 * The registry lock covers the lists of heaps, attachments and connections, and
 * is never held while a collection or a client is waited for.
 */
#ifndef SHMGCD_H
#define SHMGCD_H

#include <sys/socket.h>
#include <sys/types.h>

#include "gc/gc.h"
#include "shmgcd_abi.h"

struct credentials {
	struct ucred peer;
	gid_t *groups;
	size_t nr_groups;
};

/* Its name, each attachment and each watch hold a reference. */
struct heap {
	struct gc_heap *gc;
	struct gc_host *host; /* inside @gc */
	struct list_head link; /* while it has a reference */
	unsigned int refs;
	u64 id; /* random, so that no other shmgcd has it */
	char name[SHMGC_NAME_MAX + 1];
	uid_t uid;
	gid_t gid;
	mode_t mode;
	u64 scans; /* how many views have begun to scan */
	unsigned int lingering; /* attachments detached, but not freed */
	struct list_head watches;

	struct wait_queue_head work; /* its lock is for the next three */
	bool woken, released;
	u64 wake_at; /* 0 if no time is set */
	struct scan *scan; /* the collector's */
};

/* A heap in a process. */
struct attachment {
	struct list_head link; /* empty once it is detached */
	unsigned int refs;
	struct heap *heap;
	struct connection *unborn; /* the fork that is under way, or NULL */
	pid_t pid; /* these four are constant from its birth */
	int pidfd;
	int memory; /* /proc/PID/mem, which stays with the address space */
	unsigned long first_stack_end;
	long stacks_offset;
	bool writable;
	u64 scanned; /* the last of heap->scans that has covered it */
	u64 searched; /* the last that found no other process in its memory */
	struct gc_pins *pins;
};

struct connection {
	struct list_head link;
	int fd;
	int pidfd; /* of the process that it speaks for */
	struct credentials credentials;
	bool forking; /* from SHMGCD_FORK until the next request */
	/* The object in the last reply, which may not have been read yet. */
	u64 sent_heap, sent_address;
};

extern struct mutex registry;

static inline struct heap *heap_of(struct gc_host *host)
{
	return host->heap;
}

/* Functions that can fail return a negative errno. */

/* server.c */
int server_listen(const char *path);
int server_run(int listener, int lifeline);
int server_watch(int pidfd, pid_t pid);
int start_thread(void *(*function)(void *arg), void *arg, const char *name);
void shade_unread_replies(struct heap *heap);
void connection_end(struct connection *connection);

/* request.c */
void *serve(void *connection);

/* heap.c: these need the registry lock. */
int heap_open(const struct credentials *credentials, const char *name,
	      const struct gc_choice *choice,
	      const struct shmgc_open_args *args, struct heap **heap);
struct heap *heap_find(const char *name);
int heap_list(void); /* returns a descriptor */
bool heap_is_owned(const struct credentials *credentials,
		   const struct heap *heap);
int heap_link(const struct credentials *credentials, struct heap *heap,
	      const char *name);
int heap_unlink(const struct credentials *credentials, const char *name);
void heap_put(struct heap *heap);

/* limits.c */
uid_t user_to_charge(const struct ucred *peer);

/* helpers.c */
int helpers_init(void);

/* save.c: the caller closes @fd if it is set, even after a failure. */
int save_to_file(const struct attachment *caller, bool is_census, int *fd);
void census_scanned(struct attachment *attachment);

/* pids.c: the id of @pid in the PID namespace of @viewer, or 0. */
pid_t pid_seen_by(pid_t viewer, pid_t pid);

/* memory.c */
void memory_init(void);
void memory_trim(struct gc_host *host);
int memory_share(struct gc_host *host, bool writable);
void memory_release(struct gc_host *host);

/* attach.c: these need the registry lock. */
int attach(struct heap *heap, pid_t pid, bool writable);
struct attachment *attachment_get(u64 heap, pid_t pid);
void attachment_put(struct attachment *attachment);
void detach(struct attachment *attachment);
void detach_if_gone(struct attachment *attachment);
void detach_gone(pid_t pid);
void detach_gone_from(const struct heap *heap);
void detach_gone_from_heaps_of(uid_t user);
void wait_for_the_gone(const struct heap *heap, const struct attachment *self);
void detach_exited(pid_t pid);
int fork_begin(struct connection *connection);
int fork_end(struct connection *connection, pid_t child);
struct attachment *attachment_next_owed(struct heap *heap);

/* watch.c */
int watch_new(struct heap *heap, int *fd);
unsigned int count_closed_watches(const struct heap *heap);

/* proc.c */
bool has_exited(int pidfd);
int open_proc(pid_t task, const char *file);
void read_stat_field(pid_t task, int n, char *field, size_t size);

/* threads.c */
int scan_create(struct heap *heap);
void scan_destroy(struct heap *heap);

/* wavefront.c */
bool pin_to(unsigned int cpu);
int wavefront_init(void);
int wavefront_cover(pid_t pid);

#endif
