// SPDX-License-Identifier: GPL-2.0
/* Where an x86-64 thread's registers are, in the kernel and in signal frames. */
#include <linux/compat.h>
#include <linux/elf.h>
#include <linux/regset.h>
#include <linux/sched/task_stack.h>
#include <asm/pkru.h>
#include <asm/sigframe.h>
#include <asm/syscall.h>
#include <asm/unistd.h>

#include "arch/x86/registers.h"

static_assert(round_up(sizeof(struct rt_sigframe), 16) + 8 == GC_FRAME_BYTES);
static_assert(offsetofend(struct pt_regs, bx) ==
	      GC_CALLEE_SAVED * sizeof(long));

/* shmgc_abi.h has these made as C calls, so only a call's survivors are live. */
static bool is_waiting_call(const struct pt_regs *regs)
{
	unsigned int cmd = regs->si;

	return regs->orig_ax == __NR_ioctl &&
	       (cmd == SHMGC_IOC_ALLOC || cmd == SHMGC_IOC_COLLECT ||
		cmd == SHMGC_IOC_VERIFY);
}

/* Whether the current thread is in a call that reads, sets or copies its mask. */
bool shmgc_arch_call_uses_affinity(void)
{
	switch (syscall_get_nr(current, task_pt_regs(current))) {
	case -1: /* in no call, though in_compat_syscall() would see the x32 bit */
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

static int copy_regset(struct task_struct *task, unsigned int note, void *to,
		       size_t size)
{
	const struct user_regset_view *view = task_user_regset_view(task);
	unsigned int i;

	for (i = 0; i < view->n; i++)
		if (view->regsets[i].core_note_type == note)
			return regset_get(task, &view->regsets[i], size, to);
	return -ENODEV;
}

static size_t copy_vectors(struct task_struct *task, void *to, size_t size)
{
	int copied = copy_regset(task, NT_X86_XSTATE, to, size);

	if (copied <= 0)
		copied = copy_regset(task, NT_PRFPREG, to, size);
	return max(copied, 0);
}

/*
 * While the kernel enters or leaves a signal handler, some registers are only in
 * a frame that the stack pointer does not cover. Partway through, sigreturn says
 * that it is no system call.
 */
static bool may_be_in_transit(struct task_struct *task,
			      const struct pt_regs *regs)
{
	return task_is_running(task) || (long)regs->orig_ax < 0 ||
	       regs->orig_ax == __NR_rt_sigreturn;
}

/* Returns the bytes copied. Sets @frame_size if a frame may be in transit. */
size_t shmgc_arch_copy_registers(struct task_struct *task, struct gc_scan *scan,
				 size_t *frame_size)
{
	struct pt_regs *regs = (void *)scan->buffer;
	size_t vectors;

	*regs = *task_pt_regs(task);
	scan->sp = regs->sp;
	scan->below = 0;
	scan->thread_pointer = READ_ONCE(task->thread.fsbase);
	if (is_waiting_call(regs))
		return GC_CALLEE_SAVED * sizeof(long);

	scan->below = GC_RED_ZONE;
	vectors = copy_vectors(task, regs + 1,
			       sizeof(scan->buffer) - sizeof(*regs));
	if (may_be_in_transit(task, regs))
		*frame_size = GC_FRAME_BYTES + vectors + FP_XSTATE_MAGIC2_SIZE +
			      GC_VECTORS_ALIGN;
	return sizeof(*regs) + vectors;
}

/* Scans a signal frame that ends just under @top, if there seems to be one. */
static int scan_frame_below(struct gc_scan *scan, unsigned long top,
			    size_t size)
{
	u32 tail[GC_VECTORS_ALIGN / sizeof(u32) + 1];
	bool found = !boot_cpu_has(X86_FEATURE_XSAVE); /* no tail to look for */
	size_t i;
	int err;

	err = gc_scan_read(scan, tail,
			   round_down(top, sizeof(u32)) - sizeof(tail),
			   sizeof(tail));
	for (i = 0; !err && i < ARRAY_SIZE(tail); i++)
		found |= tail[i] == FP_XSTATE_MAGIC2;
	return !err && found ? gc_scan_range(scan, top - size, top) : err;
}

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
