// SPDX-License-Identifier: GPL-2.0
/*
 * The module's reader of saved vector registers, kmod/arch/x86/xsave.h, on areas that this
 * machine's CPU writes. Real kernels use the compacted form, and no guest has it.
 */
#include "../lib/arch/x86/resave.h"
#include "arch/x86/xsave.h"
#include "unit.h"

#define STALE 0xee

static struct xsave_component components[XSAVE_COMPONENTS];
static struct save_area source, saved;
static u8 copy[sizeof(saved)];

/* Its low bits are clear, so that as a set of protection keys it denies nothing. */
static u32 mark(int component)
{
	return 0x5a5a0000 + (component << 8);
}

static void describe_components(void)
{
	u32 unused;

	components[1].offset = offsetof(struct xsave_area, sse);
	components[1].size = sizeof(((struct xsave_area *)0)->sse);
	for (int i = XSAVE_FIRST_EXTENDED; i < XSAVE_COMPONENTS; i++)
		__cpuid_count(XSAVE_CPUID_LEAF, i, components[i].size,
			      components[i].offset, components[i].flags,
			      unused);
}

/* Fills @saved with room for the components of @layout, and marks those of @in_use. */
static void save_marks(u32 layout, u32 in_use, bool compacted)
{
	struct xsave_area *header = (void *)&saved;

	save_components(layout, &source);
	((struct xsave_area *)&source)->in_use = in_use;
	for (int i = 1; in_use >> i; i++)
		if (in_use >> i & 1)
			*(u32 *)(source.bytes + components[i].offset) = mark(i);
	memset(&saved, STALE, sizeof(saved));
	header->in_use = 0;
	header->layout = 0;
	resave(layout, &source, &saved, compacted);
}

static size_t copy_saved(u64 wanted, size_t room)
{
	return xsave_copy_in_use(components, (void *)&saved, sizeof(saved),
				 wanted, copy, room);
}

/* Whether the copy has each of the components of @in_use, and nothing stale. */
static bool copies_marks(u32 layout, u32 in_use, bool compacted)
{
	size_t size, next = 0;
	u64 written;

	save_marks(layout, in_use, compacted);
	size = copy_saved(layout, sizeof(copy));
	/* A CPU may also write a component that is all 0. */
	written = ((struct xsave_area *)&saved)->in_use;
	for (int i = 1; written >> i; i++) {
		if (!(written >> i & 1))
			continue;
		if (*(u32 *)(copy + next) != (in_use >> i & 1 ? mark(i) : 0))
			return false;
		next += components[i].size;
	}
	return next == size && (written & in_use) == in_use;
}

TEST(every_set_of_components_is_found_in_both_forms)
{
	u32 all = plain_components();

	if (!all)
		SKIP(return, "needs XSAVEC");
	describe_components();
	for (u32 layout = all; layout; layout = (layout - 1) & all) {
		for (u32 used = layout; used; used = (used - 1) & layout) {
			ASSERT_TRUE(copies_marks(layout, used, false));
			ASSERT_TRUE(copies_marks(layout, used, true));
		}
	}
}

TEST(only_what_is_wanted_and_fits_is_copied)
{
	u32 all = plain_components();

	if (!(all & 4))
		SKIP(return, "needs XSAVEC and AVX");
	describe_components();
	save_marks(all, all, true);
	ASSERT_EQ(components[2].size, copy_saved(4, sizeof(copy)));
	ASSERT_EQ(mark(2), *(u32 *)copy);
	ASSERT_EQ(0, copy_saved(4, components[2].size - 1));
}

TEST_HARNESS_MAIN
