/* SPDX-License-Identifier: GPL-2.0 */
/* A place (see places.h) where a holder keeps only a derived pointer. */
#ifndef SELFTESTS_ARCH_X86_DERIVED_H
#define SELFTESTS_ARCH_X86_DERIVED_H

/*
 * Keeps the treasure's address plus @displacement in one register, @other in a second,
 * and nothing in the rest. It spins until it is released, or if @asleep calls pause().
 */
void in_two_registers(long displacement, long other, long asleep);

#endif
