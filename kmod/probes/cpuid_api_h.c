// SPDX-License-Identifier: GPL-2.0
/* Compiles if the kernel has <asm/cpuid/api.h>. */
#include <linux/kernel.h>
#include <asm/cpuid/api.h>
