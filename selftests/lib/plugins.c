// SPDX-License-Identifier: GPL-2.0
/* Loading the plug-ins of selftests/plugins/, and objects to see what they keep. */
#include <dirent.h>
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "plugins.h"

const struct loaded program = {
	.calls.open = shmgc_open,
	.calls.close = shmgc_close,
	.calls.last_error = shmgc_last_error,
	.calls.new_bytes = shmgc_new_bytes,
	.calls.pin = shmgc_pin,
	.calls.unpin = shmgc_unpin,
	.calls.collect = shmgc_collect,
	.calls.get_stats = shmgc_get_stats,
	.calls.add_stack = shmgc_add_stack,
	.calls.remove_stack = shmgc_remove_stack,
};

void *open_object(const char *name, int flags)
{
	char path[64];

	snprintf(path, sizeof(path), "plugins/%s.so", name);
	return dlopen(built_file(path), RTLD_NOW | flags);
}

struct loaded load_plugin(const char *name)
{
	struct loaded plugin = { .name = name, .object = open_object(name, 0) };

	if (!plugin.object)
		check_failed(__FILE__, __LINE__, dlerror());
	plugin.calls = *(const struct plugin *)dlsym(plugin.object, "plugin");
	return plugin;
}

bool is_loaded(const char *name)
{
	void *object = open_object(name, RTLD_NOLOAD);

	return object && !dlclose(object);
}

void unload_plugin(const struct loaded *plugin)
{
	CHECK(!dlclose(plugin->object));
	CHECK(!is_loaded(plugin->name));
}

void part_from_loaded_copies(void)
{
	char *signpost = (char *)SHMGC_PREFERRED_START + SHMGC_PREFERRED_BYTES +
			 2 * MIB;

	for (; is_mapped(signpost); signpost += 2 * MIB)
		CHECK(!mprotect(signpost, 1, PROT_NONE));
}

struct shmgc_heap *open_with(const struct loaded *copy, int flags)
{
	struct shmgc_options options = { .max_bytes = 4 * MIB,
					 .policy = collector.policy };
	struct shmgc_heap *handle = copy->calls.open(HEAP_NAME, flags,
						     &options);

	if (!handle)
		check_failed(__FILE__, __LINE__, copy->calls.last_error());
	return handle;
}

struct prize {
	const struct plugin *calls;
	struct shmgc_heap *handle;
	void **slot;
};

static void *make_prize(void *arg)
{
	const struct prize *prize = arg;
	void *object = prize->calls->new_bytes(prize->handle, PRIZE_BYTES);

	CHECK(object);
	CHECK(!prize->calls->pin(prize->handle, object));
	if (prize->slot) {
		/* A pointer to its start would also keep the object before it. */
		*prize->slot = (char *)object + 8;
		CHECK(!prize->calls->unpin(prize->handle, object));
	}
	return NULL;
}

/* A thread that has ended leaves no pointer behind. */
void put_prize(const struct loaded *copy, struct shmgc_heap *handle,
	       void **slot)
{
	struct prize prize = { &copy->calls, handle, slot };
	pthread_t thread;

	CHECK(!pthread_create(&thread, NULL, make_prize, &prize));
	CHECK(!pthread_join(thread, NULL));
}

size_t count_prizes(const struct loaded *copy, struct shmgc_heap *handle)
{
	struct shmgc_stats stats;

	CHECK(!copy->calls.collect(handle));
	CHECK(!copy->calls.get_stats(handle, &stats));
	return stats.live_bytes / PRIZE_BYTES;
}

bool is_mapped(const void *address)
{
	return !msync((void *)address, 1, MS_ASYNC);
}

int count_descriptors(void)
{
	DIR *directory = opendir("/proc/self/fd");
	int count = 0;

	CHECK(directory);
	while (readdir(directory))
		count++;
	closedir(directory);
	return count;
}
