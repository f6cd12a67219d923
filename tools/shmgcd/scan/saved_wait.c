// SPDX-License-Identifier: GPL-2.0
/*
 * Scanning a thread in a saved wait (see uapi/shmgcd_traced.h). Nothing keeps it there: the
 * wait may end, or a signal handler may move pointers about and return to it. So a scan
 * counts only if the thread has not run, which these reads show, in this order:
 *
 * 1. Its count of context switches.
 * 2. Its syscall file, which says "running" unless the thread is off its CPU.
 * 3. Its stacks.
 * 4. The syscall file again.
 * 5. The count again.
 *
 * To run between 2 and 4, it must also leave its CPU between them, which changes the count.
 */
#include "base/status.h"
#include "gc/host.h"
#include "scan/saved_wait.h"
#include "scan/space.h"
#include "shmgcd_traced.h"

/* The file has the number, six arguments, the stack pointer and the program counter. */
static int read_call(struct sighting *seen)
{
	char text[256], *at;
	int err = read_proc(seen->thread, "syscall", text, sizeof(text));
	size_t i;

	seen->call = strtol(text, &at, 10);
	seen->is_off_cpu = at != text;
	if (!seen->is_off_cpu || seen->call < 0) {
		seen->call = -1;
		return err;
	}
	for (i = 0; i < ARRAY_SIZE(seen->args); i++)
		seen->args[i] = strtoul(at, &at, 16);
	seen->sp = strtoul(at, &at, 16);
	seen->pc = strtoul(at, &at, 16);
	return 0;
}

int look_at_thread(pid_t thread, struct sighting *seen)
{
	int err;

	*seen = (struct sighting){ .thread = thread };
	err = read_status(thread, &seen->status) ?: read_call(seen);
	/* /proc can be mounted to hide a thread, so its absence there proves nothing. */
	if (err == -EACCES || err == -ENOENT || err == -ESRCH)
		return -EPERM;
	return err;
}

bool is_in_saved_wait(const struct process *process,
		      const struct sighting *seen,
		      unsigned long *thread_pointer)
{
	struct shmgcd_saved_wait wait;

	if (seen->call < 0 ||
	    pread(process->memory, &wait, sizeof(wait), seen->sp) !=
		    sizeof(wait) ||
	    wait.mark != SHMGCD_SAVED_WAIT || wait.pc != seen->pc)
		return false;
	*thread_pointer = wait.thread_pointer;
	return true;
}

static bool has_stayed_off_cpu(const struct sighting *seen)
{
	struct sighting again = { .thread = seen->thread };

	return !read_call(&again) && again.is_off_cpu &&
	       !read_status(seen->thread, &again.status) &&
	       again.status.switches == seen->status.switches;
}

int scan_saved_wait(struct scan *scan, const struct sighting *seen,
		    unsigned long thread_pointer)
{
	size_t budget = scan->gc.budget;
	int err;

	scan->gc.sp = seen->sp;
	scan->gc.below = 0;
	scan->gc.thread_pointer = thread_pointer;
	scan->gc.mappings_are_old = true;
	err = gc_scan_locals(&scan->gc, 0);
	scan->gc.mappings_are_old = false;
	/* The thread is on another stack, or a read failed: only new mappings will do. */
	if (err == -ESTALE)
		err = renew_mappings(scan, seen->thread) ?:
			      gc_scan_locals(&scan->gc, 0);
	scan->gc.budget = budget;
	return has_stayed_off_cpu(seen) ? err : -EAGAIN;
}
