# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154
#
# Building the corpus as $scratch/corpus. Source this after tap.sh.

readonly HERE=selftests/roots/hidden
readonly FLAGS=(-D_GNU_SOURCE -Ibuild/include -I"$HERE" -Iselftests/lib
	-Wall -Wextra -Wno-unused-parameter -Werror)
readonly CLANG='clang-14 -mllvm -disable-lsr'
readonly CLANG_LTO='-flto -Wl,-plugin-opt=-disable-lsr'

# The driver is always built alike, so that it hides the same from every specimen.
for source in "$HERE"/{driver,trial,arch/x86/call}.c selftests/lib/arch/x86/{stash,wipe}.c; do
	gcc -O2 "${FLAGS[@]}" -c "$source" -o "$scratch/$(basename "$source" .c).o" || exit
done

# build "COMPILER FLAG..." [FLAG FOR keepers.c]...
build() {
	local command

	[[ ${built-} != "$*" ]] || return 0
	built=
	read -ra command <<<"$1"
	# A linker's flag is no use to a compiler.
	capture "${command[@]/#-Wl,*/-Wall}" "${FLAGS[@]}" "${@:2}" -c "$HERE/keepers.c" \
		-o "$scratch/keepers.o"
	((status == 0)) || return
	capture "${command[@]}" "${FLAGS[@]}" "$HERE"/{loops,libc_calls}.c "$scratch"/*.o \
		build/libshmgc.a ${2:+-lstdc++} -o "$scratch/corpus"
	((status == 0)) && built=$*
}
