# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Sourcing this makes the guest a machine on which packages can be installed. The script
# starts again as a new process 1, so it must do nothing before.
#
# The guest sees the host's files read-only, so this puts a layer in memory over
# them. The layer becomes the root of a new process 1, since maintainer scripts
# and udev do nothing in a chroot.

if [[ $(findmnt -no SOURCE,FSTYPE /) != host*9p ]]; then
	echo "$0: this installs packages and loads a module, so it runs only in a guest" >&2
	exit 2
fi
(($$ == 1)) || exec unshare --mount --pid --fork "$0" "$@"

readonly root=/run/layer/root top=$PWD

mkdir /run/layer
mount -t tmpfs -o size=2g tmpfs /run/layer
mkdir /run/layer/{upper,work} "$root"
mount -t overlay -o lowerdir=/,upperdir=/run/layer/upper,workdir=/run/layer/work \
	overlay "$root"
mount -t proc proc "$root/proc"
mount -t tmpfs -o mode=755 tmpfs "$root/run"
mount --rbind /sys "$root/sys"
mount --rbind /dev "$root/dev"
cd "$root" || exit
mkdir run/old
pivot_root . run/old
cd "$top" || exit

# The host may be a container, whose image leaves out manuals and examples, and
# whose marker file would make "shmgc doctor" give a container's remedies.
rm -f /etc/dpkg/dpkg.cfg.d/* /.dockerenv
# Indexing all the host's manual pages would take longer than the test.
rm -f /var/lib/man-db/auto-update

export PATH=/usr/sbin:/usr/bin:/sbin:/bin DEBIAN_FRONTEND=noninteractive
