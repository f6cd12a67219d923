#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Tests of tools/vm/run. Each boot serves several checks. With SHMGC_QUICK it boots only
# the last of $KERNELS, and leaves out the rarer ways for a run to end.
# "check" calls the functions, and the guest expands the quoted scripts:
# shellcheck disable=SC2317,SC2016
set -u
cd "$(dirname "$0")/../.." || exit
. selftests/lib/tap.sh

runner=$PWD/tools/vm/run
read -ra kernels <<<"${KERNELS:-6.1 6.12 latest}"

guest() {
	capture "$runner" --kernel "${kernels[0]}" "$@"
}

# fails STATUS PATTERN: the last run had this status and said this.
fails() {
	((status == $1)) && grep -qE -- "$2" "$scratch/stderr"
}

silent_success() {
	[[ $status == 0 && ! -s $scratch/stdout && ! -s $scratch/stderr ]]
}

refuses() {
	guest "${@:3}"
	fails "$1" "$2"
}

test_usage() {
	check "no command" refuses 125 "no command" --
	check "an unknown option" refuses 125 "unknown option" --fast -- true
	check "an unknown kernel" refuses 125 "latest, rt or debug" --kernel 5 -- true
	check "a bad number" refuses 125 "takes a number" --cpus 0 -- true
	check "a missing value" refuses 125 "needs a value" --timeout
	check "a missing program" refuses 127 "no such executable" -- ./absent
}

# The program and the working directory are under /tmp, which the guest must
# make writable without hiding them.
test_environment() {
	local directory headers

	tools/vm/fetch "$1" >/dev/null
	headers=$(readlink "$(tools/vm/fetch --where)/$1/build")
	directory=$(mktemp -d "/tmp/shmgc test,XXXXXX")
	cat >"$directory/program" <<-'END'
		#!/bin/sh -e
		trap '[ $? = 0 ] || echo "failed at: $step"' EXIT
		try() { step=$*; "$@"; }
		try [ "$PWD" = "$1" ]
		try [ "linux-headers-$(uname -r)" = "$2" ]
		try [ "$(id -u) $(nproc)" = "0 3" ]
		try [ "$SHMGC_GREETING ${UNRELATED-unset}" = "it's me unset" ]
		try touch written /dev/shm/written
		try [ ! -w /etc/passwd ]
		try [ -e /dev/pts/ptmx ]
		try [ -e /sys/fs/cgroup/cgroup.procs ]
		try unshare --user true
		try rmmod shmgc
		try insmod "$SHMGC_MODULE"
		sleep 1000 </sys/module/shmgc/refcnt &
	END
	chmod +x "$directory/program"
	SHMGC_GREETING="it's me" UNRELATED=1 capture env -C "$directory" \
		"$runner" --kernel "$1" --cpus 3 -- ./program "$directory" "${headers##*/}"
	check "$1: a complete, silent guest that kills leftovers" silent_success
	check "$1: writes stay in the guest" test ! -e "$directory/written"
	rm -r "$directory"
}

test_streams() {
	local arguments=('' 'a  b' "it's" '"$x" \ *' $'two\nlines\r\n' -- $'\xff')

	{ head -c 3000000 /dev/urandom && seq 40; } >"$scratch/input"
	guest --no-module -- sh -c \
		'printf "%s\0" "$@" >/dev/stderr; cat; exit 42' \
		sh "${arguments[@]}" <"$scratch/input"
	check "the exit status" test "$status" = 42
	check "stdin and stdout, byte for byte" cmp "$scratch"/{input,stdout}
	check "arguments intact, on stderr alone" \
		cmp "$scratch/stderr" <(printf '%s\0' "${arguments[@]}")
}

# The command ends only after the host has seen its first line and answered.
test_dialogue() {
	local line

	: >"$scratch/stdout"
	mkfifo "$scratch/answers"
	# shellcheck disable=SC2094
	"$runner" --kernel "${kernels[0]}" --no-module --timeout 60 -- sh -c \
		'test -d /sys/module/shmgc || echo TERM; read s; kill -$s $$' \
		<"$scratch/answers" 2>"$scratch/stderr" |
		{ read -r line && echo "$line"; } >"$scratch/answers"
	status=${PIPESTATUS[0]}
	check "live output, no module, and 128 + signal" test "$status" = 143
	check "a signal is not announced" test ! -s "$scratch/stderr"
}

test_warning() {
	guest --no-module -- sh -c 'echo "WARNING: CPU: 0 pretend" >/dev/kmsg'
	check "a warning fails, with the log" fails 125 "CPU: 0 pretend"
}

test_failures() {
	guest --no-module --timeout 2 -- sleep 1000
	check "the time limit" fails 124 "time limit of 2 s"
	check "the time limit shows backtraces" fails 124 "backtrace for cpu"

	guest --no-module -- sh -c 'echo 512 >/proc/sys/kernel/tainted'
	check "a taint fails" fails 125 "tainted: 512"

	guest --no-module -- sh -c 'echo c >/proc/sysrq-trigger'
	check "a panic fails" fails 125 "Kernel panic"
}

test_oom_kill() {
	guest --no-module -- sh -ec 'cd /sys/fs/cgroup
		echo +memory >cgroup.subtree_control
		mkdir small
		echo 8M >small/memory.max
		echo 0 >small/cgroup.procs
		exec tail /dev/zero'
	check "an OOM kill is not the kernel's failure" test "$status" = 137
}

exec </dev/null
test_usage
[[ ! ${SHMGC_QUICK-} ]] || kernels=("${kernels[-1]}")
for kernel in "${kernels[@]}"; do
	test_environment "$kernel"
done
test_streams
test_warning
if [[ ! ${SHMGC_QUICK-} ]]; then
	test_dialogue
	test_failures
	test_oom_kill
fi
finish
