#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# selftests/run-loaded prints TAP, and leaves its machine alone. A guest stands in for
# that machine.
# shellcheck disable=SC2317 # "check" calls the functions.
set -u
cd "$(dirname "$0")/../.." || exit

if [[ ${1-} != --inside ]]; then
	read -r kernel _ <<<"${KERNELS:-6.1}"
	[[ " ${HOSTS:-module} " != *" module "* ]] ||
		exec tools/vm/run --kernel "$kernel" -- selftests/interface/loaded.sh --inside
	printf '%s\n' 'TAP version 13' '1..0 # SKIP HOSTS leaves out the module'
	exit
fi
. selftests/lib/tap.sh

# Print the state that a test could disturb. Reloading the module, or taking a CPU
# offline, gives its directory in sysfs a new inode.
machine() {
	stat -c %i /sys/module/shmgc /sys/devices/system/cpu/cpu1/topology
	cat /sys/fs/cgroup/cgroup.subtree_control /sys/power/pm_test
	ls -A /sys/fs/cgroup /sys/kernel/shmgc
}

# prints STATUS PATTERN ARGUMENT...: the pattern must match the output without its comments.
prints() {
	capture selftests/run-loaded "${@:3}"
	# shellcheck disable=SC2053
	[[ $status == "$1" &&
		$(grep -v '^#' "$scratch/stdout" | paste -sd '|') == TAP\ version\ 13\|$2 ]]
}

before=$(machine)
check "cases that would change the machine are skipped, and others run" \
	prints 0 '1..4|ok 1 machine # SKIP *|ok 2 hindrance*|ok 3 container # SKIP *|ok 4 sysfs' \
	machine hindrance container sysfs
check "the machine is as it was" test "$before" = "$(machine)"

mount --bind /bin/false build/selftests/stall_test
check "a failure is reported, and the rest run" \
	prints 1 '1..2|not ok 1 stall|ok 2 machine # SKIP *' stall machine
check "an unknown test is refused" prints 2 'Bail out! *no such test' none
check "so is disruption without the module's file" \
	prints 2 'Bail out! --disrupt needs*' --disrupt

build/examples/hello >/dev/null
check "a machine with a heap is refused" prints 2 'Bail out! *hello*' sysfs
check "and the heap is left" test -d /sys/kernel/shmgc/hello

rmmod shmgc
check "a machine with no module is refused" prints 2 'Bail out! the module is not loaded' sysfs

finish
