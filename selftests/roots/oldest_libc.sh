#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Build everything against RHEL 9's glibc 2.34 and Linux 5.14's headers, and run the tests
# of roots on that library.
# shellcheck disable=SC2317 # "check" calls the functions.
set -u
cd "$(dirname "$0")/../.." || exit
. selftests/lib/tap.sh
. selftests/lib/libc.sh

skip() {
	echo "ok $((++tap_count)) glibc 2.34 # SKIP $1"
	finish
}

compiles_headers() {
	succeeds "$out/cc" -fsyntax-only -Wall -Wextra -Werror -I"$out/include" "$@" \
		"$out"/include/*.h
}

# A package that is built here must not need a newer library than it could do with.
runs_as_built_here() {
	local run=("$libc/lib64/ld-linux-x86-64.so.2" --library-path "$libc/lib64")

	succeeds "${run[@]}" --list build/libshmgc.so &&
		succeeds "${run[@]}" build/shmgcd -- "${run[@]}" build/shmgc doctor
}

[[ ! ${SHMGC_QUICK-} ]] || skip 'it is left to "make test-all" and .ci/run'
type -P micromamba >/dev/null || skip 'needs micromamba'
use_libc oldest

check "the library, shmgc, shmgcd and the examples build" \
	builds library command daemon examples
check "the headers compile as C" compiles_headers -xc -std=gnu11
check "the headers compile as C++" compiles_headers -xc++ -std=c++17
check "shmgc doctor finds a heap usable" succeeds "$out/shmgcd" -- "$out/shmgc" doctor
check "what was built on this machine's library runs too" runs_as_built_here
check_roots
finish
