// SPDX-License-Identifier: GPL-2.0
/* Where an x86-64 thread's registers are, in the kernel and in signal frames. */
#include <linux/elf.h>
#include <linux/regset.h>
#include <linux/sched/task.h>
#include <linux/sched/task_stack.h>
#include <asm/sigframe.h>
#include <asm/unistd.h>

#include "scan.h"

#define XSAVE_ALIGN 64

/* A frame lies a fixed way below its vector registers, and points to them. */
#define FRAME_BYTES (round_up(sizeof(struct rt_sigframe), 16) + 8)
#define FPSTATE_FIELD offsetof(struct rt_sigframe, uc.uc_mcontext.fpstate)
#define SW_BYTES_FIELD offsetof(struct _fpstate_64, sw_reserved)

/* shmgc_abi.h has these made as C calls, so only a call's survivors are live. */
static bool is_waiting_call(const struct pt_regs *regs)
{
	unsigned int cmd = regs->si;

	return regs->orig_ax == __NR_ioctl &&
	       (cmd == SHMGC_IOC_ALLOC || cmd == SHMGC_IOC_COLLECT ||
		cmd == SHMGC_IOC_VERIFY);
}

static size_t copy_callee_saved(const struct pt_regs *regs, unsigned long *to)
{
	const unsigned long saved[] = { regs->bx,  regs->bp,  regs->r12,
					regs->r13, regs->r14, regs->r15 };

	memcpy(to, saved, sizeof(saved));
	return sizeof(saved);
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

static size_t copy_registers(struct shmgc_scan *scan,
			     struct shmgc_context *context)
{
	struct task_struct *task = scan->task;
	struct pt_regs *regs = (void *)scan->buffer;
	size_t vectors;

	*regs = *task_pt_regs(task);
	*context = (struct shmgc_context){
		.sp = regs->sp,
		.thread_pointer = READ_ONCE(task->thread.fsbase),
	};
	if (is_waiting_call(regs))
		return copy_callee_saved(regs, scan->buffer);

	vectors = copy_vectors(task, regs + 1,
			       sizeof(scan->buffer) - sizeof(*regs));
	context->below = SCAN_RED_ZONE;
	context->frame_size = FRAME_BYTES + vectors + FP_XSTATE_MAGIC2_SIZE +
			      XSAVE_ALIGN;
	/* Partway through, sigreturn says that it is no system call. */
	context->in_transit = task_is_running(task) ||
			      (long)regs->orig_ax < 0 ||
			      regs->orig_ax == __NR_rt_sigreturn;
	return sizeof(*regs) + vectors;
}

/* Fills the buffer, and returns how many words. ESRCH if the thread has left. */
ssize_t shmgc_arch_registers(struct shmgc_scan *scan,
			     struct shmgc_context *context)
{
	ssize_t ret = -ESRCH;

	/* A task keeps its kernel stack at least as long as its mm. */
	task_lock(scan->task);
	if (scan->task->mm == scan->attachment->mm)
		ret = copy_registers(scan, context) / sizeof(long);
	task_unlock(scan->task);
	return ret;
}

/* The first of the words at @address that looks like a frame's, or @count. */
size_t shmgc_arch_find_frame(const unsigned long *words, size_t count,
			     unsigned long address)
{
	size_t i;

	for (i = 0; i < count; i++, address += sizeof(long))
		if (words[i] == address - FPSTATE_FIELD + FRAME_BYTES)
			break;
	return i;
}

/*
 * @address is that of the word that shmgc_arch_find_frame() found. Returns 1 if
 * it is in a frame that the kernel put at the top of an alternate stack, 0 if it
 * only looked so, or an error.
 */
int shmgc_arch_read_frame(struct shmgc_scan *scan, unsigned long address,
			  struct shmgc_frame *frame)
{
	unsigned long start = address - FPSTATE_FIELD;
	unsigned long fpstate = start + FRAME_BYTES;
	struct _fpx_sw_bytes sw;
	struct ucontext uc;
	int err;

	if (!IS_ALIGNED(fpstate, XSAVE_ALIGN))
		return 0;
	err = shmgc_scan_read(scan, &uc,
			      start + offsetof(struct rt_sigframe, uc),
			      sizeof(uc));
	err = err   ?:
		      shmgc_scan_read(scan, &sw, fpstate + SW_BYTES_FIELD,
				      sizeof(sw));
	if (err)
		return err;
	frame->stack_start = (unsigned long)uc.uc_stack.ss_sp;
	frame->stack_end = frame->stack_start + uc.uc_stack.ss_size;
	frame->interrupted_sp = uc.uc_mcontext.sp;
	return sw.magic1 == FP_XSTATE_MAGIC1 &&
	       frame->stack_end - fpstate - sw.extended_size < XSAVE_ALIGN;
}

/* 1 if a signal frame may end just under @top, 0 if not, or an error. */
int shmgc_arch_frame_below(struct shmgc_scan *scan, unsigned long top)
{
	u32 tail[XSAVE_ALIGN / sizeof(u32) + 1];
	size_t i;
	int err;

	if (!boot_cpu_has(X86_FEATURE_XSAVE))
		return 1;
	err = shmgc_scan_read(scan, tail,
			      round_down(top, sizeof(u32)) - sizeof(tail),
			      sizeof(tail));
	for (i = 0; !err && i < ARRAY_SIZE(tail); i++)
		if (tail[i] == FP_XSTATE_MAGIC2)
			return 1;
	return err;
}
