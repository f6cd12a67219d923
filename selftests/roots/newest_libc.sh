#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Run the tests of roots on the newest glibc that Debian has. "make test" only links some
# of them anew, and runs those under shmgcd. Otherwise everything is built against that
# library, and also runs under the module on the newest kernel.
# shellcheck disable=SC2317 # "check" calls the functions.
set -u
cd "$(dirname "$0")/../.." || exit
. selftests/lib/tap.sh
. selftests/lib/libc.sh

relinks_stacks() {
	local sources objects

	mapfile -t sources < <(find selftests/lib -name '*.c' ! -path '*/hooks/*' \
		! -path '*/mock/*')
	objects=("${sources[@]/#/build/obj/}")
	succeeds "$out/cc" -pthread -o "$out/relinked" build/obj/selftests/roots/stacks_test.o \
		"${objects[@]/%.c/.o}" build/libshmgc.a && loads_the_libc "$out/relinked"
}

use_libc newest
if [[ ${SHMGC_QUICK-} ]]; then
	check "stacks links" relinks_stacks
	check "stacks under shmgcd" passes build/shmgcd -- "$out/relinked"
	check "thread-locals, however a program is linked" \
		passes env CC="$out/cc" selftests/roots/thread_locals/check
	finish
fi

check "the library, shmgc, shmgcd and the examples build" \
	builds library command daemon examples
check_roots
if [[ " ${HOSTS:-module} " == *" module "* ]]; then
	for name in "${ROOT_TESTS[@]}"; do
		check "$name under the module" \
			passes tools/vm/run --kernel latest -- "$out/selftests/${name}_test"
	done
fi
finish
