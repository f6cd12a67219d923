#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# An emulated guest survives patching its kernel's code while another CPU runs that
# code. tools/vm/arch/x86/retranslate.c describes the race in QEMU that this provokes.
# shmgc is not loaded.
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
	read -ra kernels <<<"${KERNELS:-6.12}"
	[[ " ${HOSTS:-module} " == *" module "* ]] || skip_all "HOSTS leaves out the guests"
	[[ ${SHMGC_KVM-} != 1 ]] || skip_all "the CPUs are not emulated"
	exec tools/vm/run --kernel "${kernels[-1]}" --no-module \
		--timeout $((${1-0} + 600)) -- selftests/tools/patching.sh --inside "$@"
fi

# $KEY is a static key with dozens of sites in the scheduler, which the pipe keeps busy.
taskset -c 1 sh -c 'dd if=/dev/zero bs=1 | dd of=/dev/null bs=1' &
taskset -pc 0 $$ >/dev/null

printf '%s\n' 'TAP version 13' '1..1'
flips=0 stale=0 SECONDS=0
while ((SECONDS < ${2-20})) && [[ $stale == 0 || ${2-} ]]; do
	echo $((++flips % 2)) >"$KEY" || exit
	read -r stale <"$STALE" || exit
done

# A guest that does not survive never gets here, and tools/vm/run fails.
echo "# $stale stale translations in $flips flips"
if ((stale)); then
	echo "ok 1 the guest survives a stale translation"
else
	echo "ok 1 the guest survives a stale translation # SKIP the race was not met"
fi
