#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# An emulated guest survives patching its kernel's code while another CPU runs that
# code. tools/vm/arch/x86/retranslate.c describes the race in QEMU that this provokes.
# It runs on each of $KERNELS, or with SHMGC_QUICK on the last, without shmgc.
#
#   patching.sh            patch until the race has been met, for at most 20 s
#   patching.sh SECONDS    patch for that long, and count the races
set -u
cd "$(dirname "$0")/../.." || exit

readonly KEY=/proc/sys/kernel/sched_schedstats
readonly STALE=/sys/module/retranslate/parameters/stale

skip_all() {
	printf '%s\n' 'TAP version 13' "1..0 # SKIP $1"
	exit
}

if [[ ${1-} != --inside ]]; then
	read -ra kernels <<<"${KERNELS:-6.1 6.12 latest}"
	[[ ! ${SHMGC_QUICK-} ]] || kernels=("${kernels[-1]}")
	[[ " ${HOSTS:-module} " == *" module "* ]] || skip_all "HOSTS leaves out the guests"
	[[ ${SHMGC_KVM-} != 1 ]] || skip_all "the CPUs are not emulated"
	printf '%s\n' 'TAP version 13' "1..${#kernels[@]}"
	for i in "${!kernels[@]}"; do
		tools/vm/run --kernel "${kernels[i]}" --no-module --timeout $((${1-0} + 300)) -- \
			selftests/tools/patching.sh --inside "$((i + 1)) ${kernels[i]}" "$@" || exit
	done
	exit
fi

# The rest runs in a guest, with the arguments: --inside "NUMBER KERNEL" [SECONDS].
#
# $KEY is a static key with dozens of sites in the scheduler, which the pipe keeps busy.
taskset -c 1 sh -c 'dd if=/dev/zero bs=1 | dd of=/dev/null bs=1' &
taskset -pc 0 $$ >/dev/null

flips=0 stale=0 SECONDS=0
while ((SECONDS < ${3-20})) && [[ $stale == 0 || ${3-} ]]; do
	echo $((++flips % 2)) >"$KEY" || exit
	read -r stale <"$STALE" || exit
done

# A guest that does not survive never gets here, and tools/vm/run fails.
echo "# $stale stale translations in $flips flips"
if ((stale)); then
	echo "ok $2 survives a stale translation"
else
	echo "ok $2 survives a stale translation # SKIP the race was not met"
fi
