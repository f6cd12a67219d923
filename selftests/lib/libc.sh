# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2154 # tap.sh sets $scratch and $status.
#
# Building and running on another C library than this machine's. Source tap.sh first.

# use_libc oldest|newest: fetch that library, and set $libc to its folder in the cache, $out
# to a folder for its builds, and $out/cc to a compiler whose programs run on it.
use_libc() {
	local lib static=''

	tools/vm/fetch "glibc-$1" >&2 || exit
	libc=$(tools/vm/fetch --where)/glibc-$1 out=$PWD/build/glibc-$1
	lib=$(dirname "$(find "$libc" -name libc.so.6)")

	# Of this machine's other libraries, only liburing shows through.
	mkdir -p "$out/uring"
	ln -sf /usr/include/liburing{,.h} "$(gcc -print-file-name=liburing.a)" "$out/uring"
	# Debian's static unwinder calls a function that 2.34 lacks. No static test unwinds.
	[[ $1 != oldest ]] || static=-Wl,--defsym=_dl_find_object=abort
	cat >"$out/cc" <<-END
		#!/bin/sh
		case " \$* " in *" -static "*) set -- "\$@" $static ;; esac
		exec gcc --sysroot='$libc' -B'$(dirname "$(find "$libc" -name crt1.o)")' \\
		    -isystem '$out/uring' -L'$out/uring' \\
		    -Wl,--dynamic-linker='$lib/ld-linux-x86-64.so.2' \\
		    -Wl,--disable-new-dtags,-rpath='$lib' "\$@"
	END
	chmod +x "$out/cc"
	echo "# $("$lib/ld-linux-x86-64.so.2" --version | sed -n 1p)"
}

succeeds() {
	capture "$@"
	((status == 0))
}

# builds TARGET...: compile and link them in $out, with no warning.
builds() {
	succeeds make -s -j"$(nproc)" BUILD="${out#"$PWD/"}" CC="$out/cc" WERROR=1 "$@"
}

# loads_the_libc PROGRAM
loads_the_libc() {
	succeeds env LD_TRACE_LOADED_OBJECTS=1 "$1" &&
		grep -qF "libc.so.6 => $libc/" "$scratch/stdout"
}

# passes COMMAND...: it runs a test, of which some case passes and none fails.
passes() {
	succeeds "$@" && ! grep -q '^not ok' "$scratch/stdout" &&
		grep '^ok' "$scratch/stdout" | grep -qvi '# skip'
}

# check_roots: test what depends on how the C library lays out threads and loads libraries.
check_roots() {
	local name

	check "the tests of roots build" builds_root_tests
	((status == 0)) || return
	check "shmgcd runs on it" loads_the_libc "$out/shmgcd"
	for name in "${ROOT_TESTS[@]}"; do
		check "$name under shmgcd" passes "$out/shmgcd" -- "$out/selftests/${name}_test"
	done
	check "thread-locals, however a program is linked" \
		passes env CC="$out/cc" selftests/roots/thread_locals/check
}

readonly ROOT_TESTS=(roots stacks states declared derived tasks copies unload)

builds_root_tests() {
	local programs=("${ROOT_TESTS[@]/#/${out#"$PWD/"}/selftests/}")

	builds "${programs[@]/%/_test}"
}
