// SPDX-License-Identifier: GPL-2.0
/* Where an x86-64 thread's registers are, in the kernel and in signal frames. */
#include <linux/compat.h>
#include <linux/sched/task_stack.h>
#include <asm/pkru.h>
#include <asm/sigframe.h>
#include <asm/syscall.h>
#include <asm/unistd.h>

#include "arch/x86/registers.h"
#include "arch/x86/xsave.h"
#include "compat.h"

static_assert(round_up(sizeof(struct rt_sigframe), 16) + 8 == GC_FRAME_BYTES);
static_assert(offsetofend(struct pt_regs, bx) ==
	      GC_CALLEE_SAVED * sizeof(long));
static_assert(offsetof(struct pt_regs, orig_ax) ==
	      GC_GENERAL_REGISTERS * sizeof(long));
static_assert(sizeof(struct xsave_area) == sizeof(struct xregs_state));

static struct xsave_component components[XSAVE_COMPONENTS] __ro_after_init;

/* Learns where registers are saved. The caller is the task that loads the module. */
int __init shmgc_arch_init(void)
{
	struct fpu *fpu = task_fpu(current);
	u32 unused;
	int i;

	/* A program has only its built-in save area, until it uses AMX. */
	if (fpu->fpstate != &fpu->__fpstate) {
		pr_err("shmgc: cannot find where this kernel saves vector registers\n");
		return -ENODEV;
	}
	if (!boot_cpu_has(X86_FEATURE_XSAVE))
		return 0;
	for (i = XSAVE_FIRST_EXTENDED; i < XSAVE_COMPONENTS; i++)
		cpuid_count(XSAVE_CPUID_LEAF, i, &components[i].size,
			    &components[i].offset, &components[i].flags,
			    &unused);
	return 0;
}

/*
 * Whether the thread is in a request that may wait for a collection.
 * shmgc_abi.h requires these to be made like C calls, so only the callee-saved
 * registers are live, and the red zone is not.
 */
static bool is_waiting_call(const struct pt_regs *regs)
{
	unsigned int cmd = regs->si;

	return regs->orig_ax == __NR_ioctl &&
	       (cmd == SHMGC_IOC_ALLOC || cmd == SHMGC_IOC_COLLECT ||
		cmd == SHMGC_IOC_VERIFY);
}

/*
 * Whether the current thread is in a system call that reads, sets or copies its
 * CPU affinity. Compat calls have other numbers, so any of them may.
 */
bool shmgc_arch_call_uses_affinity(void)
{
	switch (syscall_get_nr(current, task_pt_regs(current))) {
	case -1:
		/* No call. in_compat_syscall() would find the x32 bit in -1. */
		return false;
	case __NR_clone:
	case __NR_clone3:
	case __NR_fork:
	case __NR_vfork:
	case __NR_sched_getaffinity:
	case __NR_sched_setaffinity:
		return true;
	default:
		return in_compat_syscall();
	}
}

/*
 * Returns where @task's vector registers were saved when it left its CPU. A regset
 * would find them too, but since Linux 6.16 it may warn if a kthread calls it.
 */
static const struct fpstate *saved_vectors(struct task_struct *task)
{
	struct fpu *fpu = task_fpu(task);

	/* While a task runs a KVM guest, fpstate is the guest's. */
	return READ_ONCE(fpu->__task_fpstate) ?: READ_ONCE(fpu->fpstate);
}

/* Copies the XSAVE state, or on a CPU without it the FXSAVE state. */
static size_t copy_vectors(const struct fpstate *state, void *to, size_t room)
{
	if (!boot_cpu_has(X86_FEATURE_XSAVE))
		return xsave_append(to, 0, room, &state->regs.fxsave,
				    sizeof(state->regs.fxsave));
	return xsave_copy_in_use(components, (const void *)&state->regs.xsave,
				 state->size, state->user_xfeatures, to, room);
}

/*
 * Whether the kernel may be building or unwinding a signal frame for the task.
 * During either, some registers exist only in a frame that lies outside the
 * stack as the stack pointer describes it.
 *
 * The task may be doing so if it is runnable, or is in sigreturn. Partway
 * through, sigreturn sets orig_ax to -1, as if it were no system call.
 */
static bool may_be_in_transit(struct task_struct *task,
			      const struct pt_regs *regs)
{
	return task_is_running(task) || (long)regs->orig_ax < 0 ||
	       regs->orig_ax == __NR_rt_sigreturn;
}

/*
 * Copies @task's live user registers to scan->buffer, and returns how many
 * bytes they take. Also sets scan->sp, scan->below and scan->thread_pointer.
 * The caller keeps the task's kernel stack from being freed.
 *
 * If a signal frame may be in transit, sets *@frame_size to the most that it
 * can take, for shmgc_arch_scan_signal_frames().
 */
size_t shmgc_arch_copy_registers(struct task_struct *task, struct gc_scan *scan,
				 size_t *frame_size)
{
	struct pt_regs *regs = (void *)scan->buffer;
	const struct fpstate *state;
	size_t vectors;

	*regs = *task_pt_regs(task);
	scan->sp = regs->sp;
	scan->below = 0;
	scan->thread_pointer = READ_ONCE(task->thread.fsbase);
	if (is_waiting_call(regs))
		return GC_CALLEE_SAVED * sizeof(long);

	scan->below = GC_RED_ZONE;
	state = saved_vectors(task);
	vectors = copy_vectors(state, regs + 1,
			       sizeof(scan->buffer) - sizeof(*regs));
	if (may_be_in_transit(task, regs))
		*frame_size = GC_FRAME_BYTES + state->user_size +
			      FP_XSTATE_MAGIC2_SIZE + GC_VECTORS_ALIGN;
	return sizeof(*regs) + vectors;
}

/*
 * Scans the @size bytes under @top, if a signal frame seems to end there. A
 * frame ends with FP_XSTATE_MAGIC2, within the alignment of its vector
 * registers. Without XSAVE it has no such word, and the range is always
 * scanned.
 */
static int scan_frame_below(struct gc_scan *scan, unsigned long top,
			    size_t size)
{
	u32 tail[GC_VECTORS_ALIGN / sizeof(u32) + 1];
	bool found = !boot_cpu_has(X86_FEATURE_XSAVE);
	size_t i;
	int err;

	err = gc_scan_read(scan, tail,
			   round_down(top, sizeof(u32)) - sizeof(tail),
			   sizeof(tail));
	for (i = 0; !err && i < ARRAY_SIZE(tail); i++)
		found |= tail[i] == FP_XSTATE_MAGIC2;
	return !err && found ? gc_scan_range(scan, top - size, top) : err;
}

/*
 * Scans the two places where a signal frame in transit can be: under the red
 * zone, and at the top of the alternate stack. Does nothing if @frame_size is
 * 0.
 */
int shmgc_arch_scan_signal_frames(struct gc_scan *scan, size_t frame_size)
{
	int err;

	if (!frame_size)
		return 0;
	err = scan_frame_below(scan, scan->sp - GC_RED_ZONE, frame_size);
	if (!err && scan->alternate_end)
		err = scan_frame_below(scan, scan->alternate_end, frame_size);
	return err;
}

/*
 * Lets the caller read user memory whatever its protection key. Returns the
 * value for shmgc_arch_restore_pkeys().
 */
u32 shmgc_arch_disable_pkeys(void)
{
	u32 saved = read_pkru();

	write_pkru(0);
	return saved;
}

void shmgc_arch_restore_pkeys(u32 saved)
{
	write_pkru(saved);
}
