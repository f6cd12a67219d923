// SPDX-License-Identifier: GPL-2.0
/*
 * Opens the heap "runtimes" and uses it, as a program or as a library that a runtime has
 * loaded. With READER in the environment it only reads. It exits after a failure.
 */
#include <shmgc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int JNI_OnLoad(void *machine, void *reserved);
void *napi_register_module_v1(void *environment, void *exports);

static void require(bool succeeded)
{
	if (succeeded)
		return;
	fprintf(stderr, "%s\n", shmgc_last_error());
	exit(1);
}

static void use_heap(void)
{
	const struct shmgc_options large = { .max_bytes = 200ULL << 30 };
	int flags = getenv("READER") ? SHMGC_RDONLY : SHMGC_CREATE;
	struct shmgc_heap *heap = shmgc_open(
		"runtimes", flags, getenv("DEFAULT_SIZE") ? NULL : &large);
	char *text;

	require(heap);
	if (flags != SHMGC_RDONLY) {
		require((text = shmgc_new_bytes(heap, sizeof("used"))));
		memcpy(text, "used", sizeof("used"));
		require(!shmgc_collect(heap) &&
			!shmgc_publish(heap, "text", text));
	}
	require((text = shmgc_lookup(heap, "text")));
	puts(text);
	fflush(stdout);
}

int JNI_OnLoad(void *machine, void *reserved)
{
	(void)machine;
	(void)reserved;
	use_heap();
	return 0x10008; /* JNI_VERSION_1_8 */
}

void *napi_register_module_v1(void *environment, void *exports)
{
	(void)environment;
	use_heap();
	return exports;
}

int main(void)
{
	use_heap();
	return 0;
}
