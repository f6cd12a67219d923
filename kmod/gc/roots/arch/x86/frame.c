// SPDX-License-Identifier: GPL-2.0
/* Recognising the signal frames of x86-64 Linux among the words of a stack. */
#include "gc/roots/arch/x86/frame.h"
#include "gc/roots/stack.h"

#define GREG_CX 14
#define GREG_SP 15
#define GREG_IP 16
#define SYSCALL_BYTES 2
#define VECTORS_MAGIC 0x46505853
#define VECTORS_LABEL 464 /* where in the vector registers their label is */

/* The start of a frame, as the signal ABI fixes it. */
struct frame_head {
	u64 return_address;
	u64 flags, link;
	u64 stack_start, stack_flags, stack_size;
	u64 gregs[23];
	u64 vectors; /* points GC_FRAME_BYTES past the frame's start */
};

struct vectors_label {
	u32 magic;
	u32 size;
};

#define VECTORS_FIELD offsetof(struct frame_head, vectors)

size_t gc_frame_find(const unsigned long *words, size_t count,
		     unsigned long address)
{
	size_t i;

	for (i = 0; i < count; i++, address += sizeof(long))
		if (words[i] == address - VECTORS_FIELD + GC_FRAME_BYTES &&
		    !(words[i] % GC_VECTORS_ALIGN))
			break;
	return i;
}

int gc_frame_read(struct gc_scan *scan, unsigned long address,
		  struct gc_frame *frame)
{
	unsigned long start = address - VECTORS_FIELD;
	unsigned long vectors = start + GC_FRAME_BYTES;
	struct vectors_label label;
	struct frame_head head;
	int err;

	err = gc_scan_read(scan, &head, start, sizeof(head));
	if (!err)
		err = gc_scan_read(scan, &label, vectors + VECTORS_LABEL,
				   sizeof(label));
	if (err)
		return err;
	frame->stack_start = head.stack_start;
	frame->stack_end = head.stack_start + head.stack_size;
	frame->interrupted_sp = head.gregs[GREG_SP];
	return label.magic == VECTORS_MAGIC &&
	       frame->stack_end - vectors - label.size < GC_VECTORS_ALIGN;
}

/*
 * The syscall instruction leaves its return address in rcx. To restart the call, the
 * kernel moves the instruction pointer back over that instruction.
 */
int gc_frame_registers(struct gc_scan *scan, unsigned long address,
		       unsigned long *registers)
{
	struct frame_head head;
	u64 distance;
	int err;

	err = gc_scan_read(scan, &head, address - VECTORS_FIELD, sizeof(head));
	if (err)
		return err;
	memcpy(registers, head.gregs, GC_GENERAL_REGISTERS * sizeof(long));
	distance = head.gregs[GREG_CX] - head.gregs[GREG_IP];
	return distance != 0 && distance != SYSCALL_BYTES;
}
