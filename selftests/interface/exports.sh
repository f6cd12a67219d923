#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The headers, libshmgc.map and libshmgc.so name the same calls, and Python can
# use them.
# shellcheck disable=SC2317,SC2016 # "check" calls the functions.
set -u
cd "$(dirname "$0")/../.." || exit
. selftests/lib/tap.sh

compile_headers() {
	gcc -D_GNU_SOURCE -Ibuild/include "$@" -x c build/include/shmgc_uring.h
}

# Print the headers' functions, but for the private inline ones, and their lower-case macros.
in_headers() {
	compile_headers -fsyntax-only -aux-info "$scratch/functions" || return
	{
		grep -v -e '/shmgc_abi\.h:' -e ' static [^(]*shmgc_impl_' \
			"$scratch/functions" | grep -oP '^[^(]*\b\Kshmgc_\w+(?= \()'
		compile_headers -E -dM | grep -oP '^#define \Kshmgc_\w+'
	} | sort -u
}

# in_map and in_library print each symbol as NAME@@VERSION.
in_map() {
	awk '/\{$/ { version = $1 }
	     sub(/;$/, "") && /^\t[a-z]/ { print $1 "@@" version }' \
		userlib/libshmgc.map | sort
}

in_library() {
	nm -D --defined-only build/libshmgc.so | awk '$2 != "A" { print $3 }' | sort
}

same() {
	capture diff "$1" "$2"
	((status == 0))
}

# take_turns PROGRAM...: print a process id for each, and then run it as that process.
take_turns() {
	local program

	for program; do
		sh -c 'echo $$ >&2; exec "$0"' "$program" >"$scratch/list" || return
	done
}

python_joins_in() {
	export -f take_turns
	capture env scratch="$scratch" LD_LIBRARY_PATH=build build/shmgcd -- \
		bash -c 'take_turns "$@"' - "$@"
	((status == 0)) && tac "$scratch/stderr" |
		sed 's/^/hello from process /' >"$scratch/expected" &&
		same "$scratch/expected" "$scratch/list"
}

python_is_told_why() {
	capture env SHMGCD_SOCKET="$scratch/none" LD_LIBRARY_PATH=build "$PYTHON_HELLO"
	[[ $status == 1 && $(<"$scratch/stderr") == *shmgcd* ]] &&
		! grep -q Traceback "$scratch/stderr"
}

readonly C_HELLO=build/examples/hello PYTHON_HELLO=tools/examples/hello.py

check "the map lists the calls of the headers, inline ones too" \
	same <(in_headers) <(in_map | sed 's/@.*//' | sort)
check "the library exports what the map lists, each with its version" \
	same <(in_map) <(in_library)
check "Python reads what C wrote" python_joins_in "$C_HELLO"{,} "$PYTHON_HELLO"
check "C reads what Python wrote" python_joins_in "$PYTHON_HELLO"{,} "$C_HELLO"
check "Python shows the library's error" python_is_told_why

finish
