/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading an area that an XSAVE instruction has written. Volume 1, chapter 13, of
 * Intel's manual has the format. This needs nothing of the kernel's, so that a unit
 * test can try it on the compacted form, which QEMU does not emulate.
 */
#ifndef SHMGC_ARCH_X86_XSAVE_H
#define SHMGC_ARCH_X86_XSAVE_H

#include "gc_base.h"

#define XSAVE_CPUID_LEAF 0xd
#define XSAVE_COMPONENTS 63
/* x87 and SSE are components 0 and 1, and share the area's first bytes. */
#define XSAVE_FIRST_EXTENDED 2
#define XSAVE_COMPACTED (1ULL << 63)

struct xsave_area {
	u8 control[32];
	u8 x87[128];
	u8 sse[256];
	u8 reserved[96];
	u64 in_use; /* XSTATE_BV: a bit for each component that was written */
	u64 layout; /* XCOMP_BV: XSAVE_COMPACTED, and the components with room */
	u8 rest_of_header[48];
};

/* What CPUID says of an extended component. */
struct xsave_component {
	u32 size;
	u32 offset; /* in the standard form */
	u32 flags;
};

#define XSAVE_ALIGNED 2 /* in @flags: to 64 bytes, in the compacted form */

/* Adds @size bytes to the @used of @room at @to, if they fit. Returns the new total. */
static inline size_t xsave_append(void *to, size_t used, size_t room,
				  const void *from, size_t size)
{
	if (size > room - used)
		return used;
	memcpy(to + used, from, size);
	return used + size;
}

/*
 * Copies the registers of the @wanted components from the @size bytes at @area, one
 * after another, and returns how many bytes that took. A component that is not in use
 * has all its registers 0, and is left out: its place in the area still has the values
 * from an earlier save, which would keep dead objects.
 */
static inline size_t xsave_copy_in_use(const struct xsave_component *components,
				       const struct xsave_area *area,
				       size_t size, u64 wanted, void *to,
				       size_t room)
{
	u64 layout = READ_ONCE(area->layout);
	size_t used = 0, next = sizeof(*area), offset;
	int i;

	wanted &= READ_ONCE(area->in_use);
	if (wanted & 1)
		used = xsave_append(to, used, room, area->x87,
				    sizeof(area->x87));
	if (wanted & 2)
		used = xsave_append(to, used, room, area->sse,
				    sizeof(area->sse));
	for (i = XSAVE_FIRST_EXTENDED; wanted >> i; i++) {
		const struct xsave_component *component = &components[i];

		offset = component->offset;
		if (layout & XSAVE_COMPACTED) {
			if (!(layout >> i & 1))
				continue;
			offset = component->flags & XSAVE_ALIGNED ?
					 round_up(next, 64) :
					 next;
			next = offset + component->size;
		}
		if (wanted >> i & 1 && offset + component->size <= size)
			used = xsave_append(to, used, room,
					    (const void *)area + offset,
					    component->size);
	}
	return used;
}

#endif
