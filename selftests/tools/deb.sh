#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Test the packages that "make deb" builds. "make test-packages" installs them in a guest.
# shellcheck disable=SC2317 # "check" calls the functions.
set -u
cd "$(dirname "$0")/../.." || exit
. selftests/lib/tap.sh
. selftests/lib/references.sh

readonly debs=$scratch/deb root=$scratch/root

succeeds() {
	capture "$@"
	((status == 0))
}

# has PACKAGE PATH...
has() {
	local path

	mkdir -p "$root"
	succeeds dpkg-deb -x "$debs/$1_$(<VERSION)"_*.deb "$root/$1" || return
	for path in "${@:2}"; do
		succeeds ls -d "$root/$1/$path" || return
	done
}

has_the_modules_source() {
	local part

	for part in Kbuild kmod uapi; do
		succeeds diff -r "$part" "$root/shmgc-dkms/$source/$part" || return
	done
}

unpack_together() {
	local deb

	for deb in "$debs"/*.deb; do
		succeeds dpkg-deb -x "$deb" "$scratch/all" || return
	done
}

# The module is only a file for DKMS to install.
survives_new_kernels() {
	succeeds selftests/tools/packages/new_kernel "$debs"/shmgc-dkms_*.deb "$1" \
		build/shmgc.ko
}

check_each_dkms() {
	local dkms what

	check "DKMS can be fetched" succeeds tools/vm/fetch dkms
	for dkms in "$(tools/vm/fetch --where)"/dkms/*.deb; do
		what="with ${dkms##*/}, a failed build fails no kernel's installation"
		if unshare --map-root-user --mount true; then
			check "$what" survives_new_kernels "$dkms"
		else
			check "$what # SKIP needs user namespaces" true
		fi
		[[ ! ${SHMGC_QUICK-} ]] || break
	done
}

lib=usr/lib/x86_64-linux-gnu source=usr/src/shmgc-$(<VERSION)

check "make deb works" succeeds env -i PATH=/usr/bin:/bin "HOME=$scratch" \
	make deb "DEB=$debs"
check "lintian has no error or warning" \
	succeeds lintian --fail-on error,warning "$debs"/*.changes
check "the library's package" has libshmgc0 $lib/libshmgc.so.0
check "the development package" has libshmgc-dev usr/include/shmgc.h \
	$lib/{libshmgc.{a,so},pkgconfig/shmgc.pc} usr/share/man/man3/shmgc_{open,cas}.3.gz
check "the tools' package" has shmgc-tools usr/bin/shmgc{,d} \
	usr/share/{bash-completion/completions/shmgc{,d},man/man1/shmgc{,d}.1.gz} \
	lib/systemd/system/shmgc{d.socket,d.service,-heaps.service} \
	etc/shmgc/{module,shmgcd}.heaps
check "the module's package" has shmgc-dkms "$source/dkms.conf" \
	lib/udev/rules.d/60-shmgc.rules usr/lib/modules-load.d/shmgc.conf
check "it has all the module's source" has_the_modules_source
check_each_dkms
check "the packages unpack into one tree" unpack_together
check_references "$scratch/all/usr"

finish
