// SPDX-License-Identifier: GPL-2.0
/* A library that takes over the static TLS which an unloaded plug-in has given back. */
#include <stdint.h>

__thread uint64_t squatted[128] __attribute__((tls_model("initial-exec")));

void squat(uint64_t word)
{
	for (int i = 0; i < 128; i++)
		squatted[i] = word;
}
