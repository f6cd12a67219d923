#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Test "make install" from a clone, by an ordinary user who has only a compiler.
# shellcheck disable=SC2317,SC2016 # "check" calls the functions.
set -u
cd "$(dirname "$0")/../.." || exit
. selftests/lib/tap.sh
. selftests/lib/references.sh

readonly home=$scratch/home
readonly clone=$home/clone prefix="$home/my prefix" stage=$home/stage
readonly staging=("DESTDIR=$stage" PREFIX=/usr LIBDIR=/usr/lib64)

# Run a command as an ordinary user, without the settings of the caller or of its make.
as_user() {
	local become=()

	((EUID)) || become=(setpriv --reuid=65534 --regid=65534 --clear-groups)
	"${become[@]}" env -i -C "$home" PATH=/usr/bin:/bin "HOME=$home" \
		"PKG_CONFIG_PATH=$prefix/lib/pkgconfig" "$@"
}

succeeds() {
	capture as_user "$@"
	((status == 0))
}

# Make a repository to clone, with the files as they are now, committed or not.
make_origin() {
	local git=(git "--git-dir=$home/origin.git" --work-tree=.)

	git init -q --bare "$home/origin.git" && "${git[@]}" add -A &&
		"${git[@]}" -c user.name=test -c user.email=test@localhost \
			-c commit.gpgSign=false commit -qm test || return
	chmod 755 "$scratch"
	((EUID)) || chown -R 65534:65534 "$home"
}

files_in() {
	find "$1" ! -type d -printf '%P\n' | sort
}

installs() {
	succeeds git clone -q "file://$home/origin.git" "$clone" &&
		succeeds sh -c 'umask 077 && "$@"' sh \
			make -C "$clone" install "PREFIX=$prefix"
}

has_everything() {
	capture ls -L "$prefix"/{bin/shmgc{,d},include/shmgc{,_uring}.h} \
		"$prefix"/lib/{libshmgc.{a,so},pkgconfig/shmgc.pc} \
		"$prefix"/share/man/{man3/shmgc_open.3,man7/shmgc.7}
	((status == 0))
}

finds_nothing() {
	capture find "$@"
	((status == 0)) && [[ ! -s $scratch/stdout ]]
}

# An alias is a link to the page that names it.
each_name_has_its_page() {
	local page name path

	for page in man/man?/*; do
		for name in $(lexgrog "$page" | sed -n 's/^[^"]*"\([^ ]*\) .*/\1/p'); do
			path=${page%/*}/$name.${page##*.}
			cmp "$page" "$prefix/share/$path" >&2 && echo "$path"
		done
	done | sort >"$scratch/named"
	capture diff "$scratch/named" <(files_in "$prefix/share" | grep ^man/)
	((status == 0)) && [[ -L $prefix/share/man/man3/shmgc_cas.3 ]]
}

uapi_headers_compile() {
	local header

	for header in uapi/shmgc_*.h; do
		succeeds cc -Wall -Werror -fsyntax-only \
			"$prefix/include/shmgc/${header#uapi/}" || return
	done
}

symbols_are_versioned() {
	capture nm -D --defined-only "$prefix/lib/libshmgc.so"
	grep -q ' shmgc_close@@SHMGC_' "$scratch/stdout" &&
		! grep -qvE ' (shmgc_\w+@@?)?SHMGC_[0-9.]+$' "$scratch/stdout"
}

stages() {
	succeeds make -C "$clone" install "${staging[@]}" || return
	capture diff <(files_in "$stage/usr") \
		<(files_in "$prefix" | sed -E '/^lib\/sys/! s,^lib/,lib64/,' | sort)
	((status == 0))
}

staged_pkg_config_is_for_the_system() {
	succeeds env PKG_CONFIG_ALLOW_SYSTEM_LIBS=1 \
		pkg-config --libs "$stage/usr/lib64/pkgconfig/shmgc.pc" &&
		[[ $(xargs <"$scratch/stdout") == '-L/usr/lib64 -lshmgc' ]]
}

uninstalls() {
	succeeds touch "$stage"/usr/{bin/shmgc-other,share/man/man3/shmgc_other.3} &&
		succeeds make -C "$clone" clean &&
		succeeds make -C "$clone" uninstall "${staging[@]}" || return
	capture files_in "$stage/usr"
	[[ $(xargs <"$scratch/stdout") == 'bin/shmgc-other share/man/man3/shmgc_other.3' &&
		! -e $stage/usr/include/shmgc && ! -e $clone/build ]]
}

# refuses SETTING MESSAGE
refuses() {
	! succeeds make -C "$clone" install "DESTDIR=$home/refused/" "$1" &&
		grep -q "$2" "$scratch/stderr" && [[ ! -e $home/refused ]]
}

# builds_and_runs COMPILER [PKG-CONFIG OPTION]. The flags are read as by make.
builds_and_runs() {
	succeeds pkg-config --cflags --libs "${@:2}" shmgc &&
		succeeds sh -c "$1 -Wall -Werror hello.c $(<"$scratch/stdout") -o hello" &&
		succeeds "$prefix/bin/shmgcd" -- sh -c './hello >/dev/null && ./hello' &&
		[[ $(grep -c '^hello from' "$scratch/stdout") == 2 ]]
}

uses_the_installed_library() {
	succeeds ldd hello && grep -qF "=> $prefix/lib/libshmgc.so" "$scratch/stdout"
}

command_works() {
	succeeds "$prefix/bin/shmgcd" -- \
		sh -c './hello && "$0" verify hello' "$prefix/bin/shmgc"
}

units_verify() {
	succeeds systemd-analyze verify --man=no "$prefix"/lib/systemd/system/* &&
		! grep -q shmgc "$scratch/stderr"
}

versions_agree() {
	succeeds pkg-config --exact-version "$(<VERSION)" shmgc &&
		succeeds "$prefix/bin/shmgc" --version &&
		grep -qwF "$(<VERSION)" "$scratch/stdout"
}

mkdir "$home"
# C++ does not convert from void *.
sed 's/? shmgc_new/? (struct node *)shmgc_new/' tools/examples/hello.c >"$home/hello.c"
make_origin || exit

check "make install works in a fresh clone" installs
check "it fetched no kernel and built no module" \
	finds_nothing "$home" -name .cache -o -name '*.ko'
check "the programs, headers, libraries and manual are there" has_everything
check "all may read them, whatever the umask, and no link dangles" \
	finds_nothing "$prefix" ! -perm -444 -o -xtype l
check "each name that a page gives has that page, and there are no others" \
	each_name_has_its_page
check_references "$prefix"
check "each header of the kernel's interface is there, and compiles alone" \
	uapi_headers_compile
if type -P systemd-analyze >/dev/null; then
	check "systemd finds no fault in the units, and finds their programs" units_verify
else
	check "the units # SKIP systemd is not installed" true
fi
check "every exported symbol has a version" symbols_are_versioned
check "DESTDIR and LIBDIR move the same files" stages
check "for /usr, pkg-config gives neither DESTDIR nor a run path" \
	staged_pkg_config_is_for_the_system
check "a relative PREFIX is refused" refuses PREFIX=here 'PREFIX must be an absolute'
check "a LIBDIR that a run path cannot hold is refused" \
	refuses LIBDIR=/a:b 'LIBDIR cannot hold'
check "make uninstall takes away those files and no others" uninstalls
check "it leaves no folder of documents" test ! -e "$stage/usr/share/doc/shmgc"

rm -rf "$clone" "$home/origin.git"
check "with the clone gone, a C program runs under shmgcd" builds_and_runs cc
check "it finds the shared library in the prefix" uses_the_installed_library
check "the command sees its heap" command_works
check "the command and pkg-config give the version" versions_agree
check "a C++ program runs" builds_and_runs 'c++ -std=c++17 -x c++'
rm "$prefix"/lib/libshmgc.so*
check "a static program runs" builds_and_runs 'cc -static' --static

finish
