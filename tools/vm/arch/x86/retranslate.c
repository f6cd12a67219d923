// SPDX-License-Identifier: GPL-2.0
/*
 * A module for emulated guests, which makes QEMU drop a stale translation of
 * kernel code. Without it, any guest that flips a static key can hang or die of
 * "Oops: int3", whether or not shmgc is loaded.
 *
 * When a CPU stores to code, QEMU first discards its translations of those
 * bytes, and then does the store. With a thread for each CPU, another CPU can
 * translate the old bytes meanwhile, and QEMU keeps that translation until the
 * next store to them. QEMU 7.2 leaves the race open for the whole of a
 * translation. Later versions narrow it, but 10.0 still has it.
 *
 * The kernel patches a live instruction in three steps, and interrupts every
 * CPU after each: it writes an int3 over the first byte, then the new tail, and
 * then the new first byte. Each step discards what was left stale by the step
 * before, so only the last can do lasting harm, and what it leaves is always an
 * int3 that is no longer in memory. A real CPU cannot trap on such an int3.
 *
 * This module sees each int3 that nothing else in the kernel has claimed. It
 * stores to that byte, so that QEMU translates it again, and resumes there.
 * Running all CPUs in one thread would also close the race, but the tests of
 * shmgc's own races need CPUs that run at the same time.
 */
#include <linux/atomic.h>
#include <linux/ftrace.h>
#include <linux/kdebug.h>
#include <linux/module.h>
#include <linux/notifier.h>
#include <linux/ptrace.h>

#include <asm/special_insns.h>
#include <asm/text-patching.h>

/*
 * An int3 that is in memory may still have been stale: the next patch of that
 * instruction can begin between the trap and the notifier. A real int3 differs
 * in that it is in memory at every trap, and is fatal after this many in a row.
 */
#define MAX_TRAPS_IN_MEMORY 16

static atomic_t traps_in_memory;

static unsigned int stale;
module_param(stale, uint, 0444);
MODULE_PARM_DESC(stale, "About how many stale translations have been dropped");

static bool before_kprobes;
module_param(before_kprobes, bool, 0444);
MODULE_PARM_DESC(before_kprobes, "Kprobes claim each int3 that is gone");

/*
 * Stores to @code without changing it, and atomically, so as to undo no other
 * CPU's patch. Interrupts are off. write_cr0() would refuse to clear WP.
 */
static void touch_code(u8 *code)
{
	unsigned long cr0 = read_cr0();

	asm volatile("mov %[writable], %%cr0\n\t"
		     "lock orb $0, %[code]\n\t"
		     "mov %[usual], %%cr0"
		     : [code] "+m"(*code)
		     : [writable] "r"(cr0 & ~X86_CR0_WP), [usual] "r"(cr0)
		     : "cc", "memory");
}

static void note_stale(void)
{
	atomic_set(&traps_in_memory, 0);
	WRITE_ONCE(stale, READ_ONCE(stale) + 1);
}

static int on_trap(struct notifier_block *block, unsigned long event,
		   void *data)
{
	struct pt_regs *regs = ((struct die_args *)data)->regs;
	u8 *code;

	if (event != DIE_INT3 || user_mode(regs))
		return NOTIFY_DONE;

	code = (u8 *)instruction_pointer(regs) - INT3_INSN_SIZE;
	if (READ_ONCE(*code) != INT3_INSN_OPCODE)
		note_stale();
	else if (atomic_inc_return(&traps_in_memory) > MAX_TRAPS_IN_MEMORY)
		return NOTIFY_DONE;

	touch_code(code);
	instruction_pointer_set(regs, (unsigned long)code);
	return NOTIFY_STOP;
}

static struct notifier_block notifier = {
	.notifier_call = on_trap,
	.priority = INT_MIN,
};

#ifdef CONFIG_DYNAMIC_FTRACE_WITH_REGS
/*
 * On Linux 6.1, kprobe_int3_handler() takes an int3 that is no longer in memory
 * for a probe that was just removed, and resumes at it. No notifier is called,
 * and the CPU traps there for ever. This runs on entry to that function.
 */
static void on_kprobe_trap(unsigned long ip, unsigned long parent_ip,
			   struct ftrace_ops *ops, struct ftrace_regs *call)
{
	struct pt_regs *regs =
		(void *)regs_get_kernel_argument(ftrace_get_regs(call), 0);
	u8 *code = (u8 *)instruction_pointer(regs) - INT3_INSN_SIZE;

	if (user_mode(regs) || READ_ONCE(*code) == INT3_INSN_OPCODE)
		return;

	note_stale();
	touch_code(code);
}

static int hook_kprobes(void)
{
	static struct ftrace_ops ops = {
		.func = on_kprobe_trap,
		.flags = FTRACE_OPS_FL_SAVE_REGS,
	};
	char name[] = "kprobe_int3_handler";

	return ftrace_set_filter(&ops, name, strlen(name), 0) ?:
		       register_ftrace_function(&ops);
}
#else
static int hook_kprobes(void)
{
	return -EOPNOTSUPP;
}
#endif

/* The guest needs the notifier until it ends, so there is no exit function. */
static int __init retranslate_init(void)
{
	int err = before_kprobes ? hook_kprobes() : 0;

	return err ?: register_die_notifier(&notifier);
}
module_init(retranslate_init);

MODULE_DESCRIPTION("Make QEMU drop stale translations of patched kernel code");
MODULE_LICENSE("GPL");
