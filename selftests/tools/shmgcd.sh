#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Test shmgcd's command line. service_test.c has the cases that need a client.
# shellcheck disable=SC2317,SC2016 # "check" calls the functions.
set -u
cd "$(dirname "$0")/../.." || exit
. selftests/lib/tap.sh

mkdir "$scratch/tmp"
export TMPDIR=$scratch/tmp

# gives STATUS STDOUT STDERR ARGUMENT...: the two outputs are patterns.
gives() {
	capture build/shmgcd "${@:4}"
	# shellcheck disable=SC2053
	[[ $status == "$1" && $(<"$scratch/stdout") == $2 &&
		$(<"$scratch/stderr") == $3 ]]
}

check "silent on success" gives 0 '' '' -- true
check "both outputs and the status are passed on" \
	gives 3 out err -- sh -c 'echo out; echo err >&2; exit 3'
check "input is passed on" gives 0 text '' -- cat <<<text
check "options after the command are the command's" \
	gives 0 '--socket x' '' printf '%s %s' --socket x
check "a signal gives 128 and its number" \
	gives 137 '' '' -- sh -c 'kill -KILL $$'
check "SIGTERM is passed on to the command" \
	gives 143 '' '' -- sh -c 'kill -TERM $PPID; exec sleep 20'
check "a command that cannot run gives 126" \
	gives 126 '' '*cannot run*' -- "$scratch"
check "a missing command gives 127" \
	gives 127 '' '*cannot run*' -- "$scratch/absent"
check "the command is told of its server" gives 0 shmgcd '' -- \
	sh -c 'test -S "$SHMGCD_SOCKET" && cat /proc/$SHMGCD_PID/comm'
check "the death of the server is a failure" \
	gives 125 '' '*server ended*' -- sh -c 'kill -KILL $SHMGCD_PID'
check "a checked program's mistake is logged" \
	gives 0 '*' 'shmgcd: SHMGC_CHECK: *type table, was written without*' -- \
	build/selftests/checking_test -t raw_write_between_two_stores
check "nothing is left behind" rmdir "$TMPDIR"
check "a missing TMPDIR is done without" gives 0 '' '' -- build/shmgc create heap

check "--help" gives 0 'usage:*' '' --help
check "--version" gives 0 "shmgcd $(<VERSION)" '' --version
check "--help lists the limits" gives 0 '*--max_names *1048576*' '' --help
check "a limit is taken" gives 0 '*--max_pins * 7[!0-9]*' '' --max_pins 7 --help
for value in '' x 1x -1 16385 99999999999999999999; do
	check "--max_types '$value'" gives 125 '' '*max_types*from 0 to 16384' \
		--max_types "$value" -- true
done
check "a size that is too large" gives 125 '' '*out of range*to 1.0TiB' \
	--max_heap_bytes 2T -- true
check "no arguments" gives 125 '' 'usage:*'
check "no command" gives 125 '' 'usage:*' --
check "an unknown option" gives 125 '' '*usage:*' --other -- true
check "no path" gives 125 '' '*usage:*' --socket
check "an empty path" gives 125 '' 'usage:*' --socket ''
check "a path and a command" gives 125 '' 'usage:*' --socket "$scratch/s" true
check "a path in no directory" \
	gives 125 '' '*cannot listen*' --socket "$scratch/absent/s"
check "a path that is too long" \
	gives 125 '' '*too long*' --socket "$scratch/$(printf '%0256d' 0)"

echo precious >"$scratch/file"
check "a path that names a file" gives 125 '' '*in use*' --socket "$scratch/file"
check "the file is left alone" grep -q precious "$scratch/file"

finish
