#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Test SHMGC_CHECK's warnings on whole programs, however they are linked, and as shmgcd
# logs them. slips_test.c has the rules.
# shellcheck disable=SC2317 # "check" calls the functions.
set -u
cd "$(dirname "$0")/../.." || exit
. selftests/lib/tap.sh

cat >"$scratch/plugin.c" <<'EOF'
static void *volatile cached;

void remember(void *object)
{
	cached = object;
}
EOF

cat >"$scratch/program.c" <<'EOF'
#include <pthread.h>
#include <shmgc.h>
#include <stdio.h>
#include <stdlib.h>

#include "arch/x86/wipe.h"

struct user {
	const char *name;
	void *session, *count;
};

void remember(void *object);

static struct shmgc_heap *heap;

/* The numbers cover the addresses of a program that is not position-independent. */
static void __attribute__((noinline)) slip(void)
{
	struct user *users = shmgc_new_array(
		SHMGC_TYPE(heap, struct user, name, session, count), 4096);
	struct shmgc_map *map = shmgc_map_new(heap);

	shmgc_publish(heap, "users", users);
	shmgc_publish(heap, "map", map);
	shmgc_map_put(heap, map, "id", 2, (void *)0x400010);
	for (long i = 0; i < 4096; i++)
		shmgc_store(heap, &users[i].count, (void *)(0x400000 + i * 4096));
	shmgc_store(heap, &users->name, "ada");
	shmgc_store(heap, &users->session, malloc(8));
	remember(shmgc_new_bytes(heap, 8));
}

static void __attribute__((noreturn)) slip_and_verify(void)
{
	slip();
	wipe_stack();
	for (int i = 0; i < 3; i++)
		if (!shmgc_verify(heap))
			puts(shmgc_last_error());
	exit(0);
}

static void *outlive(void *first_thread)
{
	pthread_join(*(pthread_t *)first_thread, NULL);
	slip_and_verify();
}

int main(int argc, char **argv)
{
	static pthread_t first, second;

	heap = shmgc_open(NULL, SHMGC_CREATE, NULL);
	first = pthread_self();
	if (argc > 1 && !pthread_create(&second, NULL, outlive, &first))
		pthread_exit(NULL);
	slip_and_verify();
}
EOF

compile() {
	capture "${CC:-cc}" -O1 -pthread -Ibuild/include -Iselftests/lib "$@"
	((!status))
}

says() {
	grep -q -- "$2" "$scratch/$1"
}

# warns FILE NAMING [ARGUMENT]: the program has three slips, and its global is in FILE.
# NAMING is a pattern for the end of that warning.
warns() {
	SHMGC_CHECK=1 capture build/shmgcd -- "$scratch/program" "${@:3}"
	((!status)) && says stdout "warning 1 of 3: the global at $1+0x.*$2\$" &&
		says stdout '"name") points at a string literal' &&
		says stdout '"session") points at malloc memory' &&
		[[ $(grep -c '^shmgcd: SHMGC_CHECK: warning: ' "$scratch/stderr") == 3 ]]
}

# linked_warns FLAG...
linked_warns() {
	compile "$@" -o "$scratch/program" "$scratch"/{program,plugin}.o \
		"$scratch/wipe.o" build/libshmgc.a && warns program '"cached"'
}

# plugin_warns NAMING FLAG...
plugin_warns() {
	compile -shared "${@:2}" -o "$scratch/libplugin.so" "$scratch/plugin.o" &&
		compile -o "$scratch/program" "$scratch"/{program.o,wipe.o,libplugin.so} \
			build/libshmgc.so -Wl,-rpath,"$PWD/build" &&
		warns libplugin.so "$1"
}

has_no_address() {
	! grep -Eq '0x[0-9a-f]{9}' "$scratch/stderr"
}

# is_clean COMMAND...
is_clean() {
	SHMGC_CHECK=strict capture build/shmgcd -- "$@"
	((!status)) && ! says stderr SHMGC_CHECK
}

for source in "$scratch"/{program,plugin}.c selftests/lib/arch/x86/wipe.c; do
	name=${source##*/}
	compile -fPIC -c -o "$scratch/${name%.c}.o" "$source"
done

check "a position-independent program" linked_warns -pie
check "the log has no addresses" has_no_address
check "a program whose first thread has exited" warns program '"cached"' threaded
# Guard (no race): check_field() passes over a low value in a map, and in a field that
# has numbers. Without either, these two programs get further warnings.
check "a program at a fixed address" linked_warns -no-pie
check "a static program" linked_warns -static
check "a global of a library" plugin_warns '"cached"'
check "a global of a stripped library" plugin_warns 'before the unpin' -s

check "hello has no slips" is_clean build/examples/hello
check "config has no slips" is_clean build/examples/config 5000
check "pipeline has no slips" is_clean build/examples/pipeline <README.md
finish
